"""A case on its way through time."""

import itertools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _native, signals
from .cases import overrides, text_of
from .errors import DivergedError, InputError, ResourceError, warn
from .progress import Progress
from .stability import Branch, Mode, Onset, SteadyState
from .state import Array, State, real

Path = str | os.PathLike[str]
Values = ArrayLike | Callable[..., ArrayLike]
Callback = Callable[["Simulation"], object]


@dataclass(frozen=True)
class Report:
    """How a run ended."""

    status: str
    """`finished`, `steady` or `interrupted`."""
    errors: dict[str, dict[str, float]]
    """The norms of the error in each field that the case has an exact solution for."""


@dataclass(frozen=True)
class Motion:
    """Where a moving body is and how fast it goes, along the laboratory's axes."""

    position: Array
    """The displacement of its pivot from where the case puts it."""
    angle: float
    """Its turn about z, anticlockwise and in radians."""
    velocity: Array
    """That of its pivot."""
    spin: float
    """The rate of change of its angle."""


class Simulation(State):
    """A flow that can be stepped, read and changed.

    Args:
        case: The name of a shipped case, a path, or a dict with the tables of a case file.
        set: Keys to override, as in `{"constants.Re": 400}`. A `None` removes its key.
        initial: Fields to start from, as `set_fields` takes them.
        start_from: The folder of a run whose last flow is carried over, on any grid.
        resume: The folder of a run to continue. All steps add to its files until `run` has ended.
        threads: The threads of this simulation. The default is all cores.
        progress: Whether anything that takes over two seconds shows its progress.
    """

    def __init__(
        self,
        case: Path | Mapping[str, Any],
        set: Mapping[str, Any] | None = None,
        *,
        initial: Mapping[str, Values] | None = None,
        start_from: Path | None = None,
        resume: Path | None = None,
        threads: int | None = None,
        progress: bool = True,
    ) -> None:
        if threads is not None and not 1 <= threads <= 4096:
            raise InputError(f"threads must be from 1 to 4096, not {threads}")
        if resume is not None and (start_from is not None or initial):
            raise InputError(
                "a resumed run takes its flow from its checkpoint: leave out `start_from` and `initial`"
            )
        self._case = ("the case", text_of(case)) if isinstance(case, Mapping) else (os.fspath(case), None)
        self._overrides = overrides(set or {})
        self._threads = threads or 0
        self._shows_progress = progress
        self._callbacks: dict[str, tuple[Callback, float | None, int]] = {}
        self._numbers = itertools.count(1)
        self._due: list[str] = []
        self._is_calling = False
        self._was_stepping = False
        self._wants_stop = False
        self._start(resume, start_from)
        if initial:
            self.set_fields(initial)

    def _start(self, resume: Path | None, start_from: Path | None) -> None:
        self._running = _native.Running(self._case, self._overrides, self._threads, resume, start_from)
        self._folder = resume
        self._axes = self._running.layout()
        for name, (_, every, steps) in self._callbacks.items():
            self._running.schedule(name, every, steps)
        self._deliver()

    def __repr__(self) -> str:
        return f"<Simulation of {self._case[0]} at t = {self.time:g}, after {self.steps} steps>"

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Simulation cannot be pickled or copied: pass its case and make it in the worker, or pass a run's folder"
        )

    @property
    def _source(self) -> _native.Running:
        return self._running

    @property
    def _layout(self) -> tuple[list[str], list[Array], list[Array]]:
        return self._axes

    @property
    def time(self) -> float:
        """The present time."""
        return self._running.clock()[0]

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._running.clock()[1]

    @property
    def dt(self) -> float:
        """The length of the last step."""
        return self._running.clock()[2]

    @property
    def case(self) -> str:
        """The text of the case, with all changes."""
        return self._running.case()[0]

    @property
    def constants(self) -> dict[str, float]:
        """A copy of the case's constants. `set_constant` changes one."""
        return self._running.case()[1]

    @property
    def motion(self) -> Motion:
        """That of the body, in a case that has a `motion`."""
        present = self._running.motion()
        if present is None:
            raise InputError("nothing moves in this case: give it a `motion`")
        position, velocity = present
        axes = len(self.shape)
        return Motion(np.array(position[:axes]), position[3], np.array(velocity[:axes]), velocity[3])

    def set_force(self, **forces: float) -> None:
        """Adds forces on free coordinates of the body to those of the case, as in `set_force(y=0.1, angle=-0.02)`.

        Each acts from the next step on, until it is set again. Checkpoints keep it.
        """
        for coordinate, force in forces.items():
            self._running.set_force(coordinate, float(force))

    def kinetic_energy(self) -> float:
        """The mean of |u|² / 2 over the fluid."""
        return self._running.kinetic_energy()

    def forces(self) -> dict[str, Array]:
        """The force of the fluid on each side and solid that is not wholly open, over the density."""
        return {
            name: np.add(pressure, viscous)[: len(self.shape)]
            for name, (pressure, viscous, _) in self._running.loads()
        }

    def torques(self) -> dict[str, Array]:
        """The torque on each, about its pivot or else the origin. It has three components in 2D too."""
        return {name: np.array(torque) for name, (_, _, torque) in self._running.loads()}

    def fluxes(self, *, diffusive: bool = False) -> dict[str, dict[str, float]]:
        """What enters the fluid in unit time, by surface and then scalar: all of it, or the `diffusive` part."""
        fluxes: dict[str, dict[str, float]] = {}
        for surface, scalar, whole, part in self._running.fluxes():
            fluxes.setdefault(surface, {})[scalar] = part if diffusive else whole
        return fluxes

    def set_field(self, name: str, values: Values) -> None:
        """Replaces one field. See `set_fields`."""
        self.set_fields({name: values})

    def set_fields(self, fields: Mapping[str, Values]) -> None:
        """Replaces fields, each by an array of the right shape, a number, or a function of the arrays x, y and, in 3D, z.

        A velocity without the pressure is initial data: it is projected, so give all its components in one call.
        With the pressure it is taken as it is, and the run goes on. A scalar alone leaves the flow as it is.
        Values in solids are not used, and may be NaN or masked. A `DataArray` is matched by the names of its dimensions.
        Bad values change nothing.
        """
        arrays = [(name, self._flattened(name, values)) for name, values in fields.items()]
        if arrays:
            self._running.set_fields(arrays)

    def _flattened(self, name: str, values: Values) -> Array:
        given = values(*self.mesh()) if callable(values) else values
        array = real(given, f"the field {name}")
        axes = "zyx"[-len(self.shape) :]
        dimensions = list(getattr(given, "dims", ()))
        fits = array.shape in (self.shape, ())
        if dimensions and set(dimensions) <= set(axes):
            fits = array.shape == tuple(self.shape[axes.index(axis)] for axis in dimensions)
            array = array.transpose([dimensions.index(axis) for axis in axes if axis in dimensions])
            array = np.expand_dims(
                array, [place for place, axis in enumerate(axes) if axis not in dimensions]
            )
        if not fits:
            raise InputError(f"the field {name} has the shape {self.shape}, not {array.shape}")
        return np.broadcast_to(array, self.shape).ravel()

    def set_constant(self, name: str, value: float) -> None:
        """Changes one constant. See `set_constants`."""
        self.set_constants({name: value})

    def set_constants(self, constants: Mapping[str, float]) -> None:
        """Changes constants of the case. Forces, sources, boundary values and diffusivities follow from the next step on.

        One that would change the grid, a solid, the method or the kind of a boundary is refused, and changes nothing.
        """
        self._running.set_constants(list(constants.items()))
        self._remember(constants)

    def _remember(self, constants: Mapping[str, float]) -> None:
        """Keeps new values of constants for a later restart."""
        settings = {f"constants.{name}": float(value) for name, value in constants.items()}
        self._overrides = [
            old for old in self._overrides if old.partition("=")[0] not in settings
        ] + overrides(settings)

    def add_callback(
        self, callback: Callback, *, every: float | None = None, steps: int | None = None
    ) -> None:
        """Has `callback(simulation)` called at the start, and then at each multiple of an interval of time or of steps.

        The default is every step. Where the run pauses, ends or resumes makes no difference.
        It may read and change the simulation, or call `stop`. The steps are fitted to an interval of time.
        """
        if (
            not callable(callback)
            or (every is not None and steps is not None)
            or (steps is not None and steps < 1)
        ):
            raise InputError(
                "a callback needs a function, and either a positive `every` or a positive number of `steps`"
            )
        name = f"callback {next(self._numbers)}"
        self._running.schedule(name, every, steps or 1)
        self._callbacks[name] = (callback, every, steps or 1)

    def remove_callback(self, callback: Callback) -> None:
        """Ends the calls of a function."""
        for name in [name for name, (known, _, _) in self._callbacks.items() if known == callback]:
            self._running.dismiss(name)
            del self._callbacks[name]

    def stop(self) -> None:
        """Ends the present `advance_to` or `run`, from a callback or from another thread."""
        self._wants_stop = True

    def step(self) -> None:
        """Takes one step towards the end of the case."""
        self._refuse_nesting()
        if self._callbacks and self.steps == 0:
            self._wants_stop = False
            self._march(self.time)
        self._running.step()
        self._deliver()

    def advance_to(self, time: float) -> None:
        """Steps until exactly `time`, which may lie after the end of the case. Ctrl-C leaves the simulation usable."""
        self._refuse_nesting()
        self._wants_stop = False
        self._march(float(time))

    def run(self, out: Path | None = None, *, overwrite: bool = False, resume: bool = False) -> Report:
        """Runs the case to its end or to its steady state, and writes the program's files into the folder `out`, if given.

        An earlier run there needs `overwrite` or `resume`. The latter puts its checkpoint in the place of the present flow.
        Ctrl-C and a callback's exception write a checkpoint before they are raised. So does SIGTERM, before it ends the
        process.
        """
        self._refuse_nesting()
        if resume and (overwrite or out is None):
            raise InputError("`resume` needs the folder `out`, and excludes `overwrite`")
        is_open = (
            out is not None
            and self._folder is not None
            and os.path.realpath(out) == os.path.realpath(self._folder)
        )
        if out is not None and not is_open:
            if resume:
                self._start(out, None)
            else:
                self._running.open_folder(out, overwrite)
        self._wants_stop = False
        with signals.deferred(self.stop):
            try:
                return self._run()
            finally:
                self._running.close_folder()
                self._folder = None

    def solve_steady(self) -> SteadyState:
        """Replaces the flow by the steady state that it leads to, stable or not. The time stays.

        If none is found, or on Ctrl-C, the flow stays too.
        """
        return self._analyse(None, None)[0]

    def eigenmodes(self, count: int = 4) -> list[Mode]:
        """The modes of that steady state, from the rightmost on: `count` for each wavenumber.

        The case's `stability` table has the other settings. With `floquet`, advance until the flow is about periodic first.
        """
        if count < 1:
            raise InputError(f"count must be at least 1, not {count}")
        return self._analyse(count, None)[1]

    def follow(self, constant: str, start: float, end: float, *, modes: bool = False) -> Branch:
        """Follows the steady state as a constant goes from `start` to `end`, round any folds.

        With `modes`, each point has its leading eigenvalue. The flow ends at the onset if there is one, or else at the last point.
        """
        try:
            return self._analyse(1 if modes else None, (constant, [float(start), float(end)]))[2]
        finally:
            self._remember({name: value for name, value in self.constants.items() if name == constant})

    def _analyse(
        self, count: int | None, vary: tuple[str, list[float]] | None
    ) -> tuple[SteadyState, list[Mode], Branch]:
        self._refuse_nesting()
        poll = Progress(0, 1).tell if self._shows_progress else lambda _: None
        (iterations, residual, period), modes, columns, onset = self._running.analyse(count, vary, poll)
        self._deliver()
        branch = Branch(
            {name: np.array(values) for name, values in columns}, Onset(*onset) if onset else None
        )
        return SteadyState(iterations, residual), [Mode(mode, self.shape, period) for mode in modes], branch

    def _run(self) -> Report:
        try:
            status = self._march(None)
        except BaseException as error:
            # A failed step has concluded the run itself.
            if not self._was_stepping or not isinstance(error, InputError | DivergedError | ResourceError):
                self._running.conclude("interrupted")
            raise
        errors = self._running.conclude(status)
        self._deliver()
        norms = ("l2", "linf", "l2_nodal", "linf_nodal")
        return Report(status, {name: dict(zip(norms, values, strict=True)) for name, values in errors})

    def _march(self, goal: float | None) -> str:
        now, _, _, end = self._running.clock()
        progress = Progress(now, end if goal is None else goal)
        try:
            while True:
                self._was_stepping = True
                status = self._running.proceed(goal)
                self._was_stepping = False
                self._deliver()
                if status is not None or self._wants_stop:
                    return status or "interrupted"
                if self._shows_progress:
                    progress.show(*self._running.clock()[:2])
        finally:
            progress.close()

    def _deliver(self) -> None:
        """Issues the warnings, and calls the callbacks that are due."""
        due, warnings = self._running.collect()
        self._due += due
        warn(warnings)
        self._is_calling = True
        try:
            while self._due:
                if entry := self._callbacks.get(self._due.pop(0)):
                    entry[0](self)
        finally:
            self._is_calling = False

    def _refuse_nesting(self) -> None:
        if self._is_calling:
            raise InputError("a callback cannot step its own simulation")
