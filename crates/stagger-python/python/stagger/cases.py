"""Cases and overrides, from Python values to the text that the program reads."""

import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from .errors import InputError


def cases() -> dict[str, str]:
    """The text of each shipped case, by its name."""
    return dict(_native.shipped())


def toml(value: Any) -> str:
    """A value as TOML, on one line. A `None` leaves its key out."""
    match value:
        case np.ndarray() | np.bool_():
            return toml(value.tolist())
        case bool() | str():
            return json.dumps(value, ensure_ascii=False)
        case numbers.Integral():
            return repr(int(value))
        case numbers.Real():
            return repr(float(value))
        case os.PathLike():
            return toml(os.fspath(value))
        case Mapping():
            return (
                "{ "
                + ", ".join(
                    f"{toml(str(key))} = {toml(item)}" for key, item in value.items() if item is not None
                )
                + " }"
            )
        case list() | tuple() | range():
            return "[" + ", ".join(map(toml, value)) + "]"
    hint = ": give a Python function as `initial`, or an expression as text" if callable(value) else ""
    raise InputError(f"a case cannot hold a {type(value).__name__}{hint}")


def text_of(case: Mapping[str, Any]) -> str:
    """A whole case, with a line for each key of its tables, since messages quote a line."""
    plain: list[str] = []
    tables: list[str] = []
    for name, value in case.items():
        is_list = (
            isinstance(value, list | tuple)
            and len(value) > 0
            and all(isinstance(entry, Mapping) for entry in value)
        )
        if is_list or isinstance(value, Mapping):
            for table in value if is_list else [value]:
                tables.append(f"[[{toml(str(name))}]]" if is_list else f"[{toml(str(name))}]")
                tables += [
                    f"{toml(str(key))} = {toml(item)}" for key, item in table.items() if item is not None
                ]
        elif value is not None:
            plain.append(f"{toml(str(name))} = {toml(value)}")
    return "\n".join(plain + tables) + "\n"


def overrides(settings: Mapping[str, Any]) -> list[str]:
    """Each setting as `--set` takes it. A `None` removes its key."""
    return [f"{key}={'' if value is None else toml(value)}" for key, value in settings.items()]
