"""Reads the folder of a run."""

import csv
import io
import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from .errors import InputError, ResourceError, warn
from .state import Array, State

if TYPE_CHECKING:
    import xarray

NAMES = {"surface", "scalar", "probe", "axis"}


class Table(dict[str, NDArray[Any]]):
    """The columns of a table, by their names. An empty cell is NaN."""

    def where(self, **names: str) -> "Table":
        """The rows that have these names, as in `run.forces.where(surface="y+")`."""
        chosen = np.ones(len(next(iter(self.values()))), bool)
        for column, name in names.items():
            if column not in self:
                raise InputError(f"no column is called {column}: choose from {', '.join(self)}")
            if name not in self[column]:
                raise InputError(
                    f"no {column} is called {name}: choose from {', '.join(map(str, np.unique(self[column])))}"
                )
            chosen &= self[column] == name
        return Table({column: values[chosen] for column, values in self.items()})


def read_table(text: str) -> Table:
    """A table that a run wrote. A last row that is still being written is left out."""
    header, *rows = list(csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))) or [[]]
    if any(len(row) != len(header) for row in rows):
        raise ValueError("its rows differ in length")

    def column(index: int, name: str) -> NDArray[Any]:
        cells = [row[index] for row in rows]
        if name in NAMES:
            # A quote keeps a spreadsheet from running a name as a formula.
            return np.array(
                [cell[1:] if cell[:1] == "'" and cell[1:2] in "=+-@\t\r" else cell for cell in cells], str
            )
        return np.array([cell or "nan" for cell in cells], float).astype(
            int if name == "step" and index == 0 else float
        )

    return Table({name: column(index, name) for index, name in enumerate(header)})


class Run(State):
    """The files of a run. Each is read when it is first needed, and the flow is that of the last checkpoint."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        """Where it lies."""
        if not any(
            (self.folder / name).exists()
            for name in ("summary.json", "history.csv", "checkpoint.stg", "checkpoint.previous.stg")
        ):
            raise InputError(f"{folder} holds no run")

    def __repr__(self) -> str:
        return f"<Run in {self.folder}>"

    def _text(self, name: str) -> str:
        try:
            return (self.folder / name).read_text("utf-8", "replace")
        except FileNotFoundError:
            raise InputError(f"{self.folder} holds no {name}") from None
        except OSError as cause:
            raise ResourceError(f"cannot read {self.folder / name}: {cause.strerror}") from None

    def table(self, name: str) -> Table:
        """Any CSV file of the run, as in `table("lines/vertical")` or `table("walls/cylinder")`."""
        name = name.removesuffix(".csv") + ".csv"
        text = self._text(name)
        try:
            return read_table(text)
        except (ValueError, csv.Error) as cause:
            raise InputError(f"{self.folder / name} is damaged: {cause}") from None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """`summary.json`."""
        try:
            return dict(json.loads(self._text("summary.json")))
        except json.JSONDecodeError as cause:
            raise InputError(f"{self.folder / 'summary.json'} is damaged: {cause}") from None

    @cached_property
    def history(self) -> Table:
        """`history.csv`."""
        return self.table("history")

    @cached_property
    def forces(self) -> Table:
        """`forces.csv`."""
        return self.table("forces")

    @cached_property
    def fluxes(self) -> Table:
        """`fluxes.csv`."""
        return self.table("fluxes")

    @cached_property
    def probes(self) -> Table:
        """`probes.csv`."""
        return self.table("probes")

    @cached_property
    def statistics(self) -> Table:
        """`statistics.csv` or, with more than one axis left, the arrays in `statistics/`."""
        arrays = sorted((self.folder / "statistics").glob("*.npy"))
        return Table({path.stem: np.load(path) for path in arrays}) if arrays else self.table("statistics")

    @cached_property
    def _source(self) -> _native.Stored:
        stored = _native.Stored(self.folder)
        warn(stored.warnings)
        return stored

    @cached_property
    def _layout(self) -> tuple[list[str], list[Array], list[Array]]:
        _, degree, names, axes = self._source.describe()
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        positions = [
            (np.outer(edges[:-1], 1 - nodes) + np.outer(edges[1:], 1 + nodes)).ravel() / 2 for edges in axes
        ]
        return names, positions, [np.outer(np.diff(edges), weights / 2).ravel() for edges in axes]

    @property
    def time(self) -> float:
        """That of the last checkpoint."""
        return self._source.describe()[0]

    def to_xarray(self, *, series: bool = False) -> "xarray.Dataset":
        """The last flow or, as a `series` along `step`, each snapshot that `output.arrays` wrote."""
        if not series:
            return super().to_xarray()
        import xarray

        snapshots = sorted((self.folder / "arrays").glob("step_*"))
        if not snapshots:
            raise InputError(f"{self.folder} holds no arrays: run it with output.arrays = true")
        arrays = {path.stem: path for path in snapshots[-1].glob("*.npy")}
        axes = [axis for axis in "zyx" if axis in arrays]
        steps = [int(snapshot.name.removeprefix("step_")) for snapshot in snapshots]
        coordinates: dict[str, Any] = {
            name: (axis, np.load(arrays.pop(name))) for axis in axes for name in (axis, f"{axis}_weights")
        }
        times = self._snapshot_times()
        coordinates |= {"step": steps, "t": ("step", [times.get(step, np.nan) for step in steps])}
        fields = {
            name: (("step", *axes), np.stack([np.load(snapshot / f"{name}.npy") for snapshot in snapshots]))
            for name in sorted(arrays)
        }
        return xarray.Dataset(fields, coordinates)

    def _snapshot_times(self) -> dict[int, float]:
        """By step: from the history, and from the run's list of its files, which has those between two rows."""
        times = dict(zip(self.history["step"].tolist(), self.history["t"].tolist(), strict=True))
        return times | dict(_native.snapshot_times(self.folder))


def open(folder: str | os.PathLike[str]) -> Run:
    """The run in a folder, from this release or any earlier one."""
    return Run(folder)
