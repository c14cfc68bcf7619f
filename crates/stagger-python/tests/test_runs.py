import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import stagger

PACKAGE = Path(__file__).parents[1]


def files(folder):
    """All but those that hold timings, or that tell how the run was started."""
    skipped = ("summary.json", "case.toml", ".stagger", "checkpoint.previous")
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and not path.name.startswith(skipped)
    }


@pytest.mark.parametrize("name", ["case-v1", "heated", "curved", "turbulent"])
def test_python_and_the_program_give_the_same_bits(name, fixtures, program):
    program("run", fixtures / f"{name}.toml", "--out", "program")
    stagger.Simulation(fixtures / f"{name}.toml").run("python")
    ours, theirs = files("python"), files("program")
    assert [name for name in ours | theirs if ours.get(name) != theirs.get(name)] == []


def test_each_resumes_the_others_checkpoint(fixtures, program):
    case = fixtures / "curved.toml"
    program("run", case, "--out", "whole")
    program("run", case, "--out", "first", "time.end=0.1")
    flow = stagger.Simulation(case)
    flow.run("first", resume=True)
    stagger.Simulation(case, {"time.end": 0.1}).run("second")
    program("run", case, "--out", "second", "--resume")
    for folder in ("first", "second"):
        assert (stagger.open(folder).field("T") == stagger.open("whole").field("T")).all()
        assert files(folder)["forces.csv"] == files("whole")["forces.csv"]
    assert (flow.field("u") == stagger.open("whole").field("u")).all()


def test_a_folder_is_neither_replaced_nor_written_to_unasked():
    flow = stagger.Simulation("cavity", {"method.degree": 2, "time.end": 0.2})
    flow.advance_to(0.1)
    assert list(Path().iterdir()) == []
    flow.run("out")
    written = files("out")
    flow.advance_to(0.3)
    with pytest.raises(stagger.InputError, match="exists already"):
        flow.run("out")
    assert files("out") == written and stagger.open("out").history["t"][0] > 0.1


def test_a_run_opens_as_tables_samples_and_xarray(fixtures):
    flow = stagger.Simulation(fixtures / "curved.toml", {"output.history_every": 1000})
    flow.run("out")
    run = stagger.open("out")
    assert run.summary["status"] == "finished" and run.history["kinetic_energy"][-1] == flow.kinetic_energy()
    assert run.sample([0.8, 0.5])["T"] == pytest.approx(run.probes["T"][-1])
    assert run.statistics["y"] == pytest.approx(flow.coordinates["y"]) and run.table("walls/rod")[
        "area"
    ].sum() == pytest.approx(0.4 * np.pi)
    last, series = run.to_xarray(), run.to_xarray(series=True)
    assert last.u.dims == ("y", "x") and last.x_weights.values == pytest.approx(flow.weights["x"])
    assert list(series.t.values) == [0, 0.1, 0.2]
    np.testing.assert_array_equal(series["T"].values[-1], last["T"].values)
    np.testing.assert_array_equal(np.isnan(last["T"].values), ~flow.fluid)


def test_a_run_of_the_first_release_opens(fixtures):
    shutil.copytree(fixtures / "run-v1", "old")
    run, probes = stagger.open("old"), stagger.open("old").probes
    assert run.time == run.summary["time"] and run.to_xarray().p.shape == run.shape
    assert run.sample([probes["x"][-1], probes["y"][-1]])["u"] == pytest.approx(probes["u"][-1])
    with pytest.raises(stagger.InputError, match="holds no statistics"):
        _ = run.statistics
    with pytest.raises(stagger.InputError, match="holds no run"):
        stagger.open("nowhere")


def test_the_manuals_code_runs():
    blocks = re.findall(r"```python\n(.*?)```", (PACKAGE / "../../docs/python.md").read_text(), re.DOTALL)
    Path("manual.py").write_text("\n".join(blocks))
    names = runpy.run_path("manual.py")
    assert len(blocks) > 2 and names["run"].summary["status"] == "steady"


def printed(example, capsys):
    runpy.run_path(str(PACKAGE / f"examples/{example}.py"), run_name="__main__")
    return [float(number) for number in re.findall(r"-?\d+\.\d+", capsys.readouterr().out)]


def test_the_sweep_finds_the_published_extrema(capsys):
    assert printed("reynolds_sweep", capsys)[::2] == pytest.approx([-0.2140, -0.3886], abs=5e-3)
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")


def test_root_finding_gives_the_critical_rayleigh_number(capsys):
    assert printed("convection_onset", capsys) == pytest.approx([1707.76], rel=1e-4)


def test_feedback_weakens_the_wake(capsys):
    free, controlled = printed("wake_control", capsys)
    assert controlled < 0.5 * free
