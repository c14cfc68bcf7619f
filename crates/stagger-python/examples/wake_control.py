"""Weakens the vortices behind a cylinder, by spinning it in proportion to what a probe in its wake reads."""

import numpy as np
import stagger

PROBE = [2.0, 0.0]
GAIN = 1.0
WAKE = {
    "constants": {"spin": 0},
    "grid": {
        "x": {"edges": [-6, -3, -1.4, -0.6, 0, 0.6, 1.4, 2.4, 3.6, 5, 6.6, 8.4, 10.5, 13]},
        "y": {"edges": [-6, -3, -1.4, -0.6, 0, 0.6, 1.4, 3, 6]},
    },
    "solid": [{"name": "cylinder", "circle": {"centre": [0, 0], "radius": 0.5}}],
    "fluid": {"viscosity": 1 / 60},
    "method": {"degree": 3},
    "initial": {"velocity": [1, "0.5*exp(-(x - 2)^2 - y^2)"]},
    "boundary": [
        {"on": "x-", "type": "velocity", "velocity": [1, 0]},
        {"on": "x+", "type": "outflow"},
        {"on": ["y-", "y+"], "type": "slip"},
        {"on": "cylinder", "type": "velocity", "velocity": ["-spin*y", "spin*x"]},
    ],
    "time": {"end": 200},
}


def swing(wake: stagger.Simulation, duration: float) -> float:
    """The rms of the crosswise velocity at the probe, over the time to come."""
    readings = []
    for time in wake.time + np.linspace(0.5, duration, round(2 * duration)):
        wake.advance_to(time)
        readings.append(wake.sample(PROBE)["v"])
    return float(np.std(readings))


def main() -> None:
    wake = stagger.Simulation(WAKE)
    wake.advance_to(50)
    free = swing(wake, 14)
    wake.add_callback(
        lambda flow: flow.set_constant("spin", GAIN * float(flow.sample(PROBE)["v"])), every=0.25
    )
    wake.advance_to(120)
    print(f"The wake swings by {free:.4f} when free, and by {swing(wake, 14):.4f} under control")


if __name__ == "__main__":
    main()
