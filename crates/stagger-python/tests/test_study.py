"""A study from Python."""

import math
from pathlib import Path

import pytest
import stagger

SUCTION = Path(__file__).parents[3] / "xtask/data/known/suction.toml"
QUIET = {"output.fields": False, "output.pictures": False}


def test_a_study_has_the_programs_values_and_an_error_that_holds(program):
    study = stagger.study(SUCTION, QUIET, out="ours", tolerance=1e-4, quantities="probes.a.u")
    assert study.converged and study.reason is None
    assert abs(study.values["probes.a.u"] - 1 + math.exp(-1)) < study.errors["probes.a.u"] < 1e-4
    assert study.table.where(quantity="probes.a.u")["value"][-1] == study.values["probes.a.u"]
    assert study.level().summary["status"] == "steady"
    program("study", SUCTION, "--tolerance", "1e-4", "--quantity", "probes.a.u", "--out", "theirs")
    assert (stagger.open("theirs").table("study")["value"] == study.table["value"]).all()


def test_a_study_warns_when_it_stops_short_and_resumes():
    with pytest.warns(stagger.StaggerWarning, match="not converged"):
        assert not stagger.study(SUCTION, QUIET, out="out", budget=1e-9).converged
    with pytest.raises(stagger.InputError, match="--resume"):
        stagger.study(SUCTION, QUIET, out="out")
    assert stagger.study(SUCTION, QUIET, out="out", resume=True).converged
