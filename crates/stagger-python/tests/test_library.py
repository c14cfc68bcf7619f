"""The package behaves as a library should: under fork, pickle, signals and threads, and with other people's arrays."""

import enum
import importlib.metadata
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import stagger

SMALL = {"method.degree": 2, "time.end": 0.2, "output.pictures": False}
SERIES = SMALL | {"output.fields_every": 0.1, "output.arrays": True}
BOX = {axis: {"from": 0, "to": 1, "elements": 1, "periodic": True} for axis in "xy"}
SOLIDS = [{"x": [1, 3], "y": [0, 1]}, {"circle": {"centre": [2, 0.9], "radius": 0.6}}]

forks = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def channel(solid=None, **scalar):
    return {
        "grid": {
            "x": {"from": 0, "to": 4, "elements": 4, "periodic": True},
            "y": {"from": 0, "to": 2, "elements": 4},
        },
        "solid": [solid] if solid else None,
        "fluid": {"viscosity": 0.1},
        "method": {"degree": 3},
        "boundary": [{"on": ["y-", "y+"], "type": "wall"}],
        "scalar": [{"name": "T", "diffusivity": 0.1, "initial": 300} | scalar],
        "time": {"end": 0.2},
    }


def in_child(work):
    """What a function returns in a forked process."""
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(work()), daemon=True)
    child.start()
    return results.get(timeout=60)


@forks
def test_a_run_is_read_by_forked_and_by_pickled_copies():
    stagger.Simulation("cavity", SMALL).run("out")
    run = stagger.open("out")
    u, v = run.field("u"), run.field("v")
    run.field("u")
    assert (in_child(lambda: run.field("v")) == v).all() and (run.field("v") == v).all()
    assert (pickle.loads(pickle.dumps(run)).field("u") == u).all()


def test_a_row_that_can_no_longer_be_read_raises():
    stagger.Simulation("cavity", SMALL).run("out")
    run = stagger.open("out")
    assert run.time == 0.2
    os.truncate("out/checkpoint.stg", 100)
    with pytest.raises(stagger.StaggerError, match="checkpoint"):
        run.sample([0.5, 0.5])


@forks
def test_a_simulation_stays_with_its_process():
    flow = stagger.Simulation("cavity", SMALL, threads=2)

    def step():
        with pytest.raises(stagger.StaggerError) as error:
            flow.step()
        return str(error.value)

    assert "in the child" in in_child(step)
    with pytest.raises(TypeError, match="make it in the worker"):
        pickle.dumps(flow)
    flow.step()


@pytest.mark.parametrize("signals", [[signal.SIGTERM], [signal.SIGINT, signal.SIGINT]])
def test_a_signal_ends_a_script_after_its_checkpoint(signals):
    script = """
import signal, stagger
signal.signal(signal.SIGINT, signal.default_int_handler)
stagger.Simulation("cavity", {"time.end": 1e5, "time.steady": None, "time.wall_limit": 60}).run("out")
"""
    child = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL)
    while child.poll() is None and not Path("out/history.csv").exists():
        time.sleep(0.01)
    for number in signals:
        child.send_signal(number)
    assert child.wait(timeout=90) == -signals[0]
    run = stagger.open("out")
    assert run.summary["status"] == "interrupted" and run.time == run.summary["time"]


def test_python_ends_quietly_beside_a_daemon_thread():
    script = """
import stagger, threading, time
threading.Thread(target=stagger.Simulation("cavity", progress=False).advance_to, args=[1e5], daemon=True).start()
time.sleep(0.3)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60, check=False).returncode == 0


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_series_passes_over_torn_snapshots_and_foreign_files(is_listed):
    stagger.Simulation("cavity", SERIES).run("out")
    if not is_listed:
        Path("out/.stagger-files").unlink()
    for path in list(Path("out").glob("arrays/*/*.npy")):
        path.with_name("._" + path.name).write_bytes(bytes(4096))
    assert dict(stagger.open("out").to_xarray(series=True).sizes) == {"step": 3, "y": 18, "x": 18}
    (max(Path("out").glob("arrays/step_*")) / "y_weights.npy").unlink()
    series = stagger.open("out").to_xarray(series=True)
    assert list(series.t.values) == [0, 0.1] and set(series) == {"u", "v", "p"}


@pytest.mark.parametrize("solid", SOLIDS)
def test_solids_are_masked_and_may_be_given_as_nan(solid):
    flow = stagger.Simulation(channel(solid), SERIES)
    assert 0.6 < flow.fluid.mean() < 0.9
    for values in (
        np.where(flow.fluid, 2.0, np.nan),
        np.ma.masked_where(~flow.fluid, np.full(flow.shape, 2.0)),
    ):
        flow.set_field("T", values)
        assert flow.field("T") == pytest.approx(2.0 * flow.fluid)
    with pytest.raises(stagger.InputError, match="finite"):
        flow.set_field("T", np.where(flow.fluid, np.nan, 2.0))
    flow.run("out")
    run = stagger.open("out")
    for data in (flow.to_xarray(), run.to_xarray(), run.to_xarray(series=True)):
        assert (data["T"].notnull() == flow.fluid).all()
        assert float(data["T"].weighted(data.x_weights * data.y_weights).mean()) == pytest.approx(2)


def test_datasets_align_and_data_arrays_are_set_by_name():
    flow = stagger.Simulation("heated-cavity", SMALL)
    data, (x, y) = flow.to_xarray(), flow.mesh()
    for values, expected in ((data.x + 0 * data.y, x), (data.y + 0 * data.x, y), (data.y, y)):
        flow.set_field("T", values)
        assert flow.field("T") == pytest.approx(expected)
    flow.run("out")
    assert (flow.to_xarray().u - stagger.open("out").to_xarray().u).shape == flow.shape


@pytest.mark.parametrize("interval", [{"every": 1}, {"steps": 4}])
def test_a_callback_keeps_to_its_interval_wherever_the_run_pauses(interval):
    def watched(end):
        flow = stagger.Simulation({"grid": BOX, "fluid": {"viscosity": 0}, "time": {"end": end, "dt": 0.25}})
        flow.add_callback(lambda flow: times.append(flow.time), **interval)
        return flow

    times = []
    watched(1.5).run("out")
    watched(3).run("out", resume=True)
    flow = watched(1)
    for quarter in range(1, 13):
        flow.advance_to(quarter / 4)
    assert times == [0, 1, 2, 3] * 2


def test_a_script_resumes_with_the_constants_that_its_callback_set():
    case = {
        "constants": {"power": 0},
        "grid": BOX,
        "fluid": {"viscosity": 0.01},
        "scalar": [{"name": "T", "diffusivity": 0.01, "source": "power - T"}],
        "time": {"dt": 0.05},
    }

    def job(end, settings=None, **where):
        flow = stagger.Simulation(case, {"time.end": end} | (settings or {}))
        flow.add_callback(lambda flow: flow.set_constant("power", flow.constants["power"] + 1), every=0.5)
        flow.run(**where)
        return flow.constants["power"], flow.field("T").mean()

    job(1, out="out")
    job(2, out="out", resume=True)
    assert job(3, out="out", resume=True) == pytest.approx(job(3), rel=1e-12)
    assert job(3.2, {"constants.power": 0}, out="out", resume=True)[0] == 0


@pytest.mark.parametrize("name", ["scalar", "surface", "axis"])
def test_any_scalar_comes_back_as_numbers(name):
    class Degree(enum.IntEnum):
        LOW = 2

    settings = {"method.degree": Degree.LOW, "time.end": np.longdouble(0.1), "output.probe": [{"at": [1, 1]}]}
    stagger.Simulation(channel(name=name), settings).run("out")
    run = stagger.open("out")
    assert run.probes[name] == pytest.approx(300) and set(run.fluxes["scalar"]) == {name}


def test_the_wheel_has_its_licences():
    assert {"LICENSE", "LICENSE-DejaVu"} <= {file.name for file in importlib.metadata.files("stagger-flow")}
