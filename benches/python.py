"""Times stepping from Python against the program, and two simulations in two threads against one."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import stagger

SETTINGS = {
    "constants.Re": 1000,
    "grid.x.elements": 12,
    "grid.y.elements": 12,
    "time.end": 2,
}
ROUNDS = 5


def program() -> float:
    """The seconds that the program spends in its steps."""
    settings = [
        word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")
    ]
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "stagger",
            "run",
            "cavity",
            "--threads",
            "1",
            "--out",
            folder,
            *settings,
        ]
        subprocess.run(command, check=True, capture_output=True)
        return float(stagger.open(folder).summary["seconds"]["stepping"])


def step_by_step(simulation: stagger.Simulation) -> None:
    while simulation.time < SETTINGS["time.end"]:
        simulation.step()


def seconds(work: Callable[[stagger.Simulation], object], count: int = 1) -> float:
    """Those of some work on so many simulations, each in a Python thread of its own."""
    simulations = [
        stagger.Simulation("cavity", SETTINGS, threads=1, progress=False)
        for _ in range(count)
    ]
    start = time.perf_counter()
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(work, simulations))
    return time.perf_counter() - start


def main() -> None:
    ratios = []
    for _ in range(ROUNDS):
        base, whole = program(), seconds(stagger.Simulation.run)
        ratios.append(
            [
                whole / base,
                seconds(step_by_step) / base,
                seconds(stagger.Simulation.run, 2) / whole,
            ]
        )
    print("run_over_program,steps_over_program,two_threads_over_one")
    print(
        ",".join(
            f"{statistics.median(column):.2f}" for column in zip(*ratios, strict=True)
        )
    )


if __name__ == "__main__":
    main()
