"""Runs a case at rising resolution, until it can state each result to a tolerance."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _native, signals
from .cases import overrides, text_of
from .errors import InputError, warn
from .run import Run, Table, read_table


@dataclass(frozen=True)
class Study:
    """How a study ended."""

    folder: Path
    converged: bool
    reason: str | None
    """Why it has not converged."""
    levels: int
    """The number of levels that ended."""
    values: dict[str, float]
    """Each quantity on the last of those."""
    errors: dict[str, float | None]
    """Its absolute error. A single level gives none."""
    scatters: dict[str, float | None]
    """The standard error of a mean over time."""

    @property
    def table(self) -> Table:
        """`study.csv`."""
        return read_table((self.folder / "study.csv").read_text("utf-8"))

    def level(self, number: int = -1) -> Run:
        """The run of a level, by default of the last."""
        return Run(self.folder / f"level-{range(self.levels)[number]:02}")


def study(
    case: str | os.PathLike[str] | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str],
    tolerance: float = 1e-3,
    quantities: str | Iterable[str] = (),
    budget: float = 3600,
    start_from: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Study:
    """Does what `stagger study` does, into the folder `out`.

    `case`, `set`, `start_from` and `threads` are those of a `Simulation`. The other arguments are the command's options.
    """
    if threads is not None and not 1 <= threads <= 4096:
        raise InputError(f"threads must be from 1 to 4096, not {threads}")
    if resume and (overwrite or start_from is not None):
        raise InputError("a resumed study goes on from its folder: leave out `overwrite` and `start_from`")
    name, text = ("the case", text_of(case)) if isinstance(case, Mapping) else (os.fspath(case), None)
    chosen = [quantities] if isinstance(quantities, str) else list(quantities)
    stops: list[bool] = []

    def poll(line: str | None) -> bool:
        if line is not None and progress and sys.stderr is not None:
            print(line, file=sys.stderr, flush=True)
        return bool(stops)

    with signals.deferred(lambda: stops.append(True)):
        warnings = _native.study(
            (name, text, overrides(set or {})),
            (out, resume, overwrite),
            (tolerance, chosen, budget),
            threads or 0,
            start_from,
            poll,
        )
    warn(warnings)
    folder = Path(out).absolute()
    entry = json.loads((folder / "summary.json").read_text("utf-8"))["study"]
    values, errors, scatters = (
        {name: own[key] for name, own in entry["quantities"].items()} for key in ("value", "error", "scatter")
    )
    return Study(folder, entry["converged"], entry["reason"], entry["levels"], values, errors, scatters)
