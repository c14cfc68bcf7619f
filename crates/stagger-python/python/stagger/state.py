"""What a running flow and a stored one have in common."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from .errors import InputError

if TYPE_CHECKING:
    import xarray

Array = NDArray[np.float64]


def real(values: ArrayLike, what: str) -> Array:
    """Values as doubles, unless that would lose anything."""
    try:
        array = np.asarray(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values)
    except (ValueError, TypeError) as cause:
        raise InputError(f"{what} must be an array of real numbers: {cause}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be an array of real numbers, not of {array.dtype}")
    return array.astype(np.float64, copy=False)


def dataset(fields: dict[str, Any], coordinates: dict[str, Any]) -> "xarray.Dataset":
    """One of xarray's, which is optional."""
    try:
        import xarray
    except ImportError:
        raise ImportError("this needs xarray: pip install 'stagger-flow[xarray]'") from None
    return xarray.Dataset(fields, coordinates)


class State(ABC):
    """A flow at one time."""

    @property
    @abstractmethod
    def _source(self) -> _native.Running | _native.Stored: ...

    @property
    @abstractmethod
    def _layout(self) -> tuple[list[str], list[Array], list[Array]]:
        """The names of the fields, and the nodes and the weights of each axis."""

    @property
    @abstractmethod
    def time(self) -> float:
        """The time of the flow."""

    @property
    def field_names(self) -> list[str]:
        """The velocity's components, the pressure `p`, and then the scalars."""
        return list(self._layout[0])

    @property
    def coordinates(self) -> dict[str, Array]:
        """The positions of the Gauss nodes along each axis."""
        return {axis: nodes.copy() for axis, nodes in zip("xyz", self._layout[1], strict=False)}

    @property
    def weights(self) -> dict[str, Array]:
        """Their quadrature weights."""
        return {axis: weights.copy() for axis, weights in zip("xyz", self._layout[2], strict=False)}

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a field, which is indexed `[z, y, x]`, or `[y, x]` in 2D."""
        return tuple(len(nodes) for nodes in reversed(self._layout[1]))

    def mesh(self) -> tuple[Array, ...]:
        """x, y and, in 3D, z at every node, each with the shape of a field."""
        return tuple(reversed(np.meshgrid(*reversed(self._layout[1]), indexing="ij")))

    @property
    def fluid(self) -> NDArray[np.bool_]:
        """Whether each node lies in the fluid, with the shape of a field."""
        return self._source.fluid().reshape(self.shape)

    def field(self, name: str) -> Array:
        """A copy of a field at the nodes. Solids hold zeros, and `fluid` tells them apart."""
        return self._source.field(name).reshape(self.shape)

    def sample(self, points: ArrayLike) -> dict[str, Array]:
        """Every field at points in the fluid. The last index of `points` is the coordinate, and the others shape the results."""
        places, names = real(points, "the points"), self._layout[0]
        if places.shape[-1:] != (len(self.shape),):
            raise InputError(
                f"each point needs {len(self.shape)} coordinates, but the array has the shape {places.shape}"
            )
        rows = self._source.sample(places.ravel()).reshape(*places.shape[:-1], len(names))
        return {name: rows[..., column].copy() for column, name in enumerate(names)}

    def to_xarray(self) -> "xarray.Dataset":
        """The fields, with their nodes, their weights and their time as coordinates. Solids hold NaN."""
        fluid = self.fluid
        dimensions = tuple(reversed(self.coordinates))
        weights = {f"{axis}_weights": (axis, values) for axis, values in self.weights.items()}
        fields = {name: (dimensions, np.where(fluid, self.field(name), np.nan)) for name in self.field_names}
        return dataset(fields, {**self.coordinates, **weights, "t": self.time})
