"""A script against the whole interface of the release `18bed83`. It must pass, unedited, in every later one."""

import numpy as np
import pytest
import stagger

COUETTE = {
    "constants": {"U": 1},
    "grid": {
        "x": {"from": 0, "to": 2, "elements": 2, "periodic": True},
        "y": {"from": 0, "to": 1, "elements": 2},
    },
    "fluid": {"viscosity": 1},
    "method": {"degree": 2},
    "boundary": [{"on": "y-", "type": "wall"}, {"on": "y+", "type": "velocity", "velocity": ["U", 0]}],
    "scalar": [
        {"name": "c", "diffusivity": 1, "boundary": [{"on": "y-", "value": 0}, {"on": "y+", "value": 1}]}
    ],
    "exact": {"velocity": ["U*y", 0]},
    "statistics": {"start": 2, "average": ["x"]},
    "time": {"end": 3},
    "output": {"arrays": True, "pictures": False, "probe": [{"name": "mid", "at": [1, 0.5]}]},
}


def test_a_simulation_is_read_and_steered():
    sim = stagger.Simulation(
        COUETTE, {"time.end": 9}, initial={"c": lambda x, y: y}, threads=1, progress=False
    )
    sim.set_fields({"u": sim.mesh()[1], "v": 0})
    sim.step()
    assert (sim.steps, sim.time) == (1, sim.dt)
    assert (sim.field_names, sim.shape, sim.constants["U"]) == (["u", "v", "p", "c"], (6, 6), 1)
    assert "viscosity" in sim.case
    assert "Simulation" in repr(sim)
    assert sim.weights["y"] @ sim.field("u")[:, 0] == pytest.approx(0.5)
    assert sim.to_xarray().u.values[:, 0] == pytest.approx(sim.coordinates["y"])
    assert sim.sample([[1, 0.25]])["c"] == pytest.approx([0.25])
    assert sim.kinetic_energy() == pytest.approx(1 / 6)
    assert sim.forces()["y-"][0] == pytest.approx(2)
    assert sim.torques()["y+"][2] == pytest.approx(2)
    assert sim.fluxes()["y+"]["c"] == pytest.approx(sim.fluxes(diffusive=True)["y+"]["c"]) == 2

    times = []

    def watch(sim):
        times.append(sim.time)

    def pause(sim):
        if sim.steps == 10:
            sim.stop()

    sim.add_callback(pause, steps=5)
    sim.advance_to(1)
    assert sim.steps == 10
    sim.remove_callback(pause)
    sim.add_callback(watch, every=1)
    sim.set_constant("U", 3)
    sim.set_constants({"U": 2})
    sim.set_field("c", 0)
    sim.advance_to(3)
    assert times[-3:] == [1, 2, 3]
    assert sim.kinetic_energy() == pytest.approx(2 / 3)


def test_a_run_is_written_opened_and_resumed():
    report = stagger.Simulation(COUETTE).run(out="first")
    assert isinstance(report, stagger.Report)
    assert report.status == "finished"
    assert report.errors["u"]["linf"] < 1e-9

    run = stagger.open("first")
    assert isinstance(run, stagger.Run)
    assert "first" in repr(run)
    assert (run.time, run.summary["status"], run.shape) == (3, "finished", (6, 6))
    assert run.field_names == ["u", "v", "p", "c"]
    assert isinstance(run.history, stagger.Table)
    assert run.table("history")["kinetic_energy"][-1] == pytest.approx(1 / 6)
    assert run.forces.where(surface="y-")["force_x"][-1] == pytest.approx(2)
    assert len(run.fluxes.where(surface="y+")["t"]) == len(run.history["t"])
    assert run.probes["u"][-1] == pytest.approx(0.5)
    assert run.statistics["y"] == pytest.approx(run.coordinates["y"])
    assert run.field("u") == pytest.approx(run.mesh()[1])
    assert run.weights["x"].sum() == pytest.approx(2)
    assert run.sample([[1, 0.5]])["u"] == pytest.approx([0.5])
    assert np.allclose(run.to_xarray(series=True).u[-1], run.to_xarray().u)

    assert stagger.Simulation(COUETTE, start_from="first").kinetic_energy() == pytest.approx(1 / 6)
    assert stagger.Simulation(COUETTE, set={"time.end": 4}, resume="first").time == 3
    stagger.Simulation(COUETTE, set={"time.end": 4}).run(out="first", resume=True)
    assert stagger.Run("first").time == 4
    assert stagger.Simulation(COUETTE).run("first", overwrite=True).status == "finished"


def test_the_package_has_its_names():
    assert "cavity" in stagger.cases()
    assert isinstance(stagger.__version__, str)
    assert issubclass(stagger.StaggerWarning, UserWarning)
    for error, builtin in [
        (stagger.InputError, ValueError),
        (stagger.DivergedError, ArithmeticError),
        (stagger.ResourceError, OSError),
    ]:
        assert issubclass(error, stagger.StaggerError)
        assert issubclass(error, builtin)
    with pytest.raises(stagger.InputError):
        stagger.Simulation("cavity", set={"method.degree": 13})
