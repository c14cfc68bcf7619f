import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """Every test works in an empty folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fixtures():
    return Path(__file__).parents[2] / "stagger-cli/tests/fixtures"


@pytest.fixture
def program():
    """Runs the installed command, for which `KEY=VALUE` stands for `--set KEY=VALUE`."""

    def run(*arguments, status=0):
        words = [
            word
            for argument in map(str, arguments)
            for word in (["--set", argument] if "=" in argument else [argument])
        ]
        done = subprocess.run(
            [Path(sys.executable).with_name("stagger"), *words], capture_output=True, text=True, check=False
        )
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run
