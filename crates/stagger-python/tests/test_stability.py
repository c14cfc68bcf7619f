"""Steady states and their modes."""

import math

import numpy as np
import pytest
import stagger

WALLS = ["y-", "y+"]
LAYER = {
    "constants": {"Ra": 1500},
    "grid": {"x": {"from": 0, "to": math.pi / 3.116324, "elements": 1}, "y": {"edges": [0, 0.5, 1]}},
    "fluid": {"viscosity": 1},
    "method": {"degree": 7},
    "boundary": [{"on": WALLS, "type": "wall"}, {"on": ["x-", "x+"], "type": "slip"}],
    "scalar": [
        {"name": "T", "diffusivity": 1, "buoyancy": [0, "Ra"], "boundary": [{"on": WALLS, "value": "1 - y"}]}
    ],
    "stability": {"adjoint": True},
}


def test_a_heated_layer_conducts_until_its_onset():
    layer = stagger.Simulation(LAYER)
    assert layer.solve_steady().residual < 1e-10
    assert np.allclose(layer.field("T"), 1 - layer.mesh()[1], atol=1e-9)
    first, second = layer.eigenmodes(2)
    assert first.eigenvalue.real < 0 and second.eigenvalue == pytest.approx(-(math.pi**2))
    weights = np.outer(layer.weights["y"], layer.weights["x"])
    overlap = sum(np.sum(weights * first.adjoint(name).conj() * first.field(name)) for name in "uvT")
    assert overlap == pytest.approx(1, abs=1e-5) and first.sensitivity().shape == layer.shape

    branch = layer.follow("Ra", 1500, 2000, modes=True)
    assert branch.onset.value == pytest.approx(1707.761777, rel=1e-5)
    assert branch["growth_rate"][0] == pytest.approx(first.eigenvalue.real)
    assert layer.constants["Ra"] == pytest.approx(branch.onset.value, rel=1e-3)


def test_mistakes_are_named():
    layer = stagger.Simulation(LAYER)
    with pytest.raises(stagger.InputError, match="end"):
        layer.run()
    with pytest.raises(stagger.InputError, match="choose from u, v, p, T"):
        layer.eigenmodes(1)[0].field("w")
    with pytest.raises(stagger.DivergedError, match="vectors"):
        stagger.Simulation(LAYER, {"stability.vectors": 3}).eigenmodes(3)
