"""Reads the folder of a run."""

import contextlib
import csv
import io
import json
import os
import re
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from .errors import InputError, ResourceError, warn
from .state import Array, State, dataset

if TYPE_CHECKING:
    import xarray

# How the headers begin that have columns of names, and the numbers of those columns. A scalar may have such a name too.
NAMED = {
    ("step", "t", "surface", "scalar"): (2, 3),
    ("step", "t", "surface"): (2,),
    ("step", "t", "probe"): (2,),
    ("axis", "position"): (0,),
    ("level", "degree", "points", "seconds", "quantity"): (4,),
}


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

    named = next((columns for start, columns in NAMED.items() if tuple(header[: len(start)]) == start), ())

    def column(index: int, name: str) -> NDArray[Any]:
        cells = [row[index] for row in rows]
        if index in named:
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

    def __getstate__(self) -> dict[str, Any]:
        """All but the open checkpoint, which a copy opens for itself."""
        return {name: value for name, value in vars(self).items() if name != "_source"}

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
    def motion(self) -> Table:
        """`motion.csv`."""
        return self.table("motion")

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
        arrays = self._arrays("statistics", dict(_native.own_files(self.folder)))
        return Table({path.stem: np.load(path) for path in arrays}) if arrays else self.table("statistics")

    def _arrays(self, folder: str, listed: Collection[str]) -> list[Path]:
        """The arrays that the run wrote into one of its folders. Without a list of its files, their names must tell."""
        paths = sorted((self.folder / folder).glob("*.npy"))
        if listed:
            return [path for path in paths if f"{folder}/{path.name}" in listed]
        return [path for path in paths if re.fullmatch(r"[\w-]+", path.stem)]

    @cached_property
    def _source(self) -> _native.Stored:
        stored = _native.Stored(self.folder)
        warn(stored.warnings)
        return stored

    @cached_property
    def _layout(self) -> tuple[list[str], list[Array], list[Array]]:
        return self._source.layout()

    @property
    def time(self) -> float:
        """That of the last checkpoint."""
        return self._source.time()

    def to_xarray(self, *, series: bool = False) -> "xarray.Dataset":
        """The last flow or, as a `series` along `step`, each whole snapshot that `output.arrays` wrote.

        Solids hold NaN.
        """
        if not series:
            return super().to_xarray()
        listed = dict(_native.own_files(self.folder))
        snapshots = self._snapshots(listed)
        if not snapshots:
            raise InputError(f"{self.folder} holds no arrays: run it with output.arrays = true")
        last = snapshots[max(snapshots)]
        axes = [axis for axis in "zyx" if axis in last]
        coordinates: dict[str, Any] = {
            name: (axis, np.load(last[name])) for axis in axes for name in (axis, f"{axis}_weights")
        }
        fluid = self._fluid_of_series()
        fields = {}
        for name in sorted(set(last).intersection(*snapshots.values()) - set(coordinates)):
            values = np.stack([np.load(arrays[name]) for arrays in snapshots.values()])
            if fluid is not None and fluid.size == values[0].size:
                values[:, ~fluid.reshape(values[0].shape)] = np.nan
            fields[name] = (("step", *axes), values)
        times = dict(moment for moment in listed.values() if moment)
        if not times.keys() >= snapshots.keys():
            history = self.table("history")
            times = dict(zip(history["step"].tolist(), history["t"].tolist(), strict=True)) | times
        coordinates |= {
            "step": list(snapshots),
            "t": ("step", [times.get(step, np.nan) for step in snapshots]),
        }
        return dataset(fields, coordinates)

    def _snapshots(self, listed: Collection[str]) -> dict[int, dict[str, Path]]:
        """The arrays of each whole snapshot, by its step and their names."""
        snapshots = {}
        for folder in sorted((self.folder / "arrays").glob("step_*")):
            arrays = {path.stem: path for path in self._arrays(f"arrays/{folder.name}", listed)}
            # The weights of the last axis are written last, after a `w` if there is a z axis.
            is_whole = ("z_weights" if "w" in arrays else "y_weights") in arrays
            if is_whole and re.fullmatch(r"step_\d+", folder.name):
                snapshots[int(folder.name.removeprefix("step_"))] = arrays
        return dict(sorted(snapshots.items()))

    def _fluid_of_series(self) -> NDArray[np.bool_] | None:
        """Whether each node is fluid: from the run's case, which is there from its start, or else from its checkpoint."""
        for name in ("case.as-run.toml", "case.toml"):
            if (self.folder / name).exists():
                with contextlib.suppress(InputError):
                    return _native.fluid_of_case(self.folder / name)
        with contextlib.suppress(InputError):
            return self.fluid.ravel()
        warn([f"{self.folder} has neither a case nor a checkpoint, so solids hold zeros in the place of NaN"])
        return None


def open(folder: str | os.PathLike[str]) -> Run:
    """The run in a folder, from this release or any earlier one."""
    return Run(folder)
