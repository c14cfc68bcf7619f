import gc
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stagger

SMALL = {"method.degree": 3, "grid.x.elements": 4, "grid.y.elements": 3}
TORUS = {
    "constants": {"nu": 0.1, "push": 0},
    "grid": {
        axis: {"from": 0, "to": "2*pi", "elements": count, "periodic": True}
        for axis, count in (("x", 4), ("y", 3))
    },
    "fluid": {"viscosity": "nu", "force": ["push", 0]},
    "method": {"degree": np.int64(8)},
    "scalar": [{"name": "T", "diffusivity": "nu"}],
    "time": {"end": 1.0},
}
VORTEX = {"u": lambda x, y: np.sin(x) * np.cos(y), "v": lambda x, y: -np.cos(x) * np.sin(y)}


def test_a_dict_and_functions_give_the_decaying_vortex():
    flow = stagger.Simulation(TORUS, initial=VORTEX)
    flow.advance_to(0.5)
    x, y = flow.mesh()
    assert flow.time == 0.5 and flow.shape == (27, 36) and flow.field_names == ["u", "v", "p", "T"]
    assert flow.field("u") == pytest.approx(VORTEX["u"](x, y) * np.exp(-0.1), abs=1e-5)
    assert flow.weights["y"] @ flow.field("u") ** 2 @ flow.weights["x"] == pytest.approx(
        np.pi**2 * np.exp(-0.2)
    )
    assert flow.sample(np.stack([x, y], -1))["v"] == pytest.approx(flow.field("v"), abs=1e-13)


def test_forces_and_fluxes_are_those_of_the_files():
    cavity = stagger.Simulation("heated-cavity", SMALL | {"time.end": 1})
    cavity.run("out")
    run = stagger.open("out")
    assert cavity.forces()["y+"][1] == run.forces.where(surface="y+")["force_y"][-1]
    assert cavity.torques()["y+"][2] == run.forces.where(surface="y+")["torque_z"][-1]
    assert cavity.fluxes()["x-"]["T"] == run.fluxes.where(surface="x-", scalar="T")["flux"][-1] > 0


def test_an_array_is_a_copy_that_outlives_its_simulation():
    flow = stagger.Simulation(TORUS, initial={"T": 3})
    first = flow.field("T")
    first += 1
    second = flow.field("T")
    del flow
    gc.collect()
    assert (first == 4).all() and (second == 3).all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda u: u.T,
        lambda u: u[0],
        lambda u: np.where(u > 0.9, np.nan, u),
        lambda u: u + 1j,
        lambda u: "u",
        lambda u: np.ma.masked_greater(u, 0),
    ],
)
def test_bad_values_are_refused_and_change_nothing(spoil):
    flow = stagger.Simulation(TORUS, initial=VORTEX)
    u, v = flow.field("u"), flow.field("v")
    with pytest.raises(stagger.InputError, match="field u"):
        flow.set_fields({"v": 2 * v, "u": spoil(u)})
    assert (flow.field("u") == u).all() and (flow.field("v") == v).all()


def test_errors_have_types_and_the_programs_messages(program):
    with pytest.raises(stagger.InputError) as caught:
        stagger.Simulation("cavity", {"method.degree": 13})
    assert str(caught.value) in program("check", "cavity", "method.degree=13", status=2)
    with pytest.raises(stagger.DivergedError):
        stagger.Simulation("cavity", {"time.dt": 1, "constants.Re": 1e5}).run("out")
    assert stagger.open("out").summary["status"] == "diverged"
    with pytest.raises(stagger.InputError, match="memory"):
        stagger.Simulation("tgv3d", {f"grid.{axis}.elements": 5000 for axis in "xyz"})
    flow = stagger.Simulation(TORUS)
    for misuse in (
        lambda: flow.advance_to(-1),
        lambda: flow.advance_to(np.nan),
        lambda: flow.sample([[9, 9]]),
        lambda: flow.sample([1, 2, 3]),
        lambda: flow.field("q"),
        lambda: flow.set_field("p", 0),
        lambda: flow.add_callback(print, every=0),
    ):
        with pytest.raises(stagger.InputError):
            misuse()


def test_a_callback_changes_a_constant_on_its_schedule_and_stops_the_run():
    flow, times = stagger.Simulation(TORUS), []

    def control(flow):
        times.append(flow.time)
        flow.set_constant("push", len(times))
        if len(times) == 4:
            flow.stop()

    flow.add_callback(control, every=0.25)
    assert flow.run("out").status == "interrupted"
    assert times == [0, 0.25, 0.5, 0.75] and flow.constants["push"] == 4
    assert flow.field("u") == pytest.approx(0.25 * (1 + 2 + 3))
    resumed = stagger.Simulation("out/case.toml", resume="out")
    assert resumed.run().status == "finished" and resumed.field("u") == pytest.approx(2.5)


def test_a_changed_constant_acts_as_if_the_case_had_it():
    settings = SMALL | {"constants.U": 0, "boundary.1.velocity": ["U", 0], "time.dt": 0.01}
    changed = stagger.Simulation("cavity", settings)
    changed.set_constants({"U": 1, "Re": 10})
    given = stagger.Simulation("cavity", settings | {"constants.U": 1, "constants.Re": 10})
    for flow in (changed, given):
        flow.advance_to(6)
    assert changed.field("u") == pytest.approx(given.field("u"), abs=1e-9)


def test_a_constant_that_cannot_change_changes_nothing():
    settings = SMALL | {"constants.L": 1, "grid.x.to": "L", "constants.V": 0, "boundary.1.velocity": [1, "V"]}
    flows = [stagger.Simulation("cavity", settings) for _ in range(2)]
    for name, value, cause in (
        ("L", 2, "grid"),
        ("V", 1, "closed region"),
        ("Re", -1, "viscosity"),
        ("Ra", 1, "did you mean"),
    ):
        with pytest.raises(stagger.InputError, match=cause):
            flows[0].set_constant(name, value)
    for flow in flows:
        flow.advance_to(0.1)
    assert (flows[0].field("u") == flows[1].field("u")).all() and flows[0].case == flows[1].case


def test_a_refused_constant_leaves_a_moving_frame_as_it_was():
    walls = [{"on": "y-", "type": "velocity", "velocity": [0, "V", 0]}, {"on": "y+", "type": "wall"}]
    settings = {"constants.V": 0, "boundary": walls, "method.degree": 3}
    flows = [stagger.Simulation("channel-minimal", settings) for _ in range(2)]
    with pytest.raises(stagger.InputError, match="closed region"):
        flows[0].set_constant("V", 1)
    for flow in flows:
        flow.advance_to(2)
    assert (flows[0].field("u") == flows[1].field("u")).all()


def test_ctrl_c_leaves_the_run_usable_and_exact():
    settings = {"time.end": 1e6, "time.steady": None, "time.dt": 1e-3}
    flow = stagger.Simulation("cavity", settings)
    # A shell's background job starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        flow.run("out")
    assert stagger.open("out").summary["status"] == "interrupted" and stagger.open("out").time == flow.time
    flow.step()
    unbroken = stagger.Simulation("cavity", settings)
    while unbroken.steps < flow.steps:
        unbroken.step()
    assert (flow.field("u") == unbroken.field("u")).all()


def test_a_callbacks_exception_is_raised_after_a_checkpoint():
    flow = stagger.Simulation("cavity", SMALL)
    flow.add_callback(lambda flow: flow.steps == 5 and flow.step(), steps=5)
    with pytest.raises(stagger.InputError, match="own simulation"):
        flow.run("out")
    assert stagger.open("out").time == flow.time and flow.steps == 5


def test_simulations_in_threads_do_not_disturb_each_other():
    def final(_):
        flow = stagger.Simulation("cavity", threads=1)
        flow.advance_to(0.5)
        return flow.field("u")

    with ThreadPoolExecutor(2) as pool:
        assert all((u == final(None)).all() for u in pool.map(final, range(2)))


def test_a_long_run_shows_progress_and_warnings_are_pythons(capsys, monkeypatch):
    monkeypatch.setattr("stagger.progress.QUIET_SECONDS", 0)
    flow = stagger.Simulation("cavity-paper", {"time.dt": 1e-6})
    flow.add_callback(lambda _: None)
    with pytest.warns(stagger.StaggerWarning, match="filters once a step"):
        flow.advance_to(1e-5)
    assert "s left" in capsys.readouterr().err


def test_a_sphere_in_a_dict_feels_archimedes_force():
    case = {
        "grid": {axis: {"from": 0, "to": 1, "elements": 4} for axis in "xyz"},
        "solid": [{"name": "ball", "sphere": {"centre": [0.5, 0.45, 0.5], "radius": 0.25}}],
        "fluid": {"viscosity": 0.1, "force": [0, -2, 0]},
        "method": {"degree": 1},
        "boundary": [{"on": ["x-", "x+", "y-", "y+", "z-", "z+"], "type": "wall"}],
        "time": {"end": 0.01},
    }
    tank = stagger.Simulation(case)
    tank.advance_to(0.01)
    assert tank.forces()["ball"] == pytest.approx([0, 2 * np.pi / 48, 0], abs=1e-7)
    assert np.abs(tank.field("v")).max() < 1e-9


def test_a_callback_pushes_a_free_body_as_the_case_would():
    coarse = {"method.degree": 2}
    given = stagger.Simulation("vibrating-cylinder", {**coarse, "motion.force.y": 2})
    pushed, left = (stagger.Simulation("vibrating-cylinder", coarse) for _ in range(2))
    pushed.add_callback(lambda sim: sim.set_force(y=2), steps=1)
    for flow in given, pushed, left:
        flow.advance_to(0.5)
    effect = given.motion.position[1] - left.motion.position[1]
    assert effect > 0.03
    assert abs(pushed.motion.position[1] - given.motion.position[1]) < 1e-3 * effect
    with pytest.raises(stagger.InputError):
        pushed.set_force(x=1)
    with pytest.raises(stagger.InputError, match="nothing moves"):
        _ = stagger.Simulation("cavity", SMALL).motion


def test_the_eddy_viscosity_of_a_shear_is_smagorinskys():
    flow = stagger.Simulation(
        {**TORUS, "turbulence": {"model": "smagorinsky"}}, initial={"u": lambda x, y: np.sin(y), "v": 0}
    )
    _, y = flow.mesh()
    width_squared = (2 * np.pi / 36) * (2 * np.pi / 27)
    assert np.allclose(flow.field("nu_t"), 0.17**2 * width_squared * abs(np.cos(y)), rtol=0, atol=1e-7)
