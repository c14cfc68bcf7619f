"""What a stability analysis finds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _native
from .state import Array


@dataclass(frozen=True)
class SteadyState:
    """How a steady state was found."""

    iterations: int
    residual: float
    """How far it is from being steady, relative to its own scales."""


@dataclass(frozen=True)
class Onset:
    """Where a growth rate crosses zero: the constant's value, and the frequency and the wavenumber of that mode."""

    value: float
    frequency: float
    wavenumber: float


@dataclass(frozen=True)
class Branch:
    """The base flows along a branch. Index it by a column of `branch.csv`."""

    columns: dict[str, Array]
    onset: Onset | None

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]


class Mode:
    """A small disturbance that goes as exp(eigenvalue t).

    Attributes:
        eigenvalue: The growth rate plus i times the frequency, which is not negative.
        wavenumber: Along z. Unless it is zero, there is a field w that goes as the sine, and the others go as the cosine.
        residual: By how much it misses its equations.
        period: That of the base flow, if it is periodic. The Floquet multiplier is exp(eigenvalue period).
    """

    def __init__(self, native: _native.Mode, shape: tuple[int, ...], period: float | None) -> None:
        growth_rate, frequency, self.wavenumber, self.residual = native.numbers()
        self.eigenvalue = complex(growth_rate, frequency)
        self.period = period
        self._native = native
        self._shape = shape

    def __repr__(self) -> str:
        return f"<Mode with the eigenvalue {self.eigenvalue:.6g} and the wavenumber {self.wavenumber:g}>"

    def field(self, name: str) -> NDArray[np.complex128]:
        """One of its fields at the nodes."""
        return self._complex(name, adjoint=False)

    def adjoint(self, name: str) -> NDArray[np.complex128]:
        """One of its adjoint's fields, in a case with `stability.adjoint`."""
        return self._complex(name, adjoint=True)

    def sensitivity(self) -> Array:
        """The structural sensitivity, in such a case."""
        return self._native.sensitivity().reshape(self._shape)

    def _complex(self, name: str, *, adjoint: bool) -> NDArray[np.complex128]:
        real, imaginary = self._native.parts(name, adjoint)
        return np.asarray(real + 1j * imaginary, np.complex128).reshape(self._shape)
