"""The exceptions, which carry the program's own messages."""

import warnings
from collections.abc import Iterable


class StaggerError(Exception):
    """The base of all others."""


class InputError(StaggerError, ValueError):
    """Something that was given is wrong. The program would exit with status 2."""


class DivergedError(StaggerError, ArithmeticError):
    """The flow blew up. The program would exit with status 3."""


class ResourceError(StaggerError, OSError):
    """The disk or the memory let the run down. The program would exit with status 1."""


class StaggerWarning(UserWarning):
    """What the program would print as a warning."""


def warn(messages: Iterable[str]) -> None:
    """Issues a warning for each message."""
    for message in messages:
        warnings.warn(message, StaggerWarning, stacklevel=4)
