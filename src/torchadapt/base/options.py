"""Values from a config or a call are checked against the types that a dataclass declares."""

import math
import os
import types
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from .errors import InputError, unknown_key

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Options = TypeVar("Options", bound="DataclassInstance")


_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "a word", type(None): "null"}


def _fits(value: Any, kind: Any) -> bool:
    """Tell whether `value` is of the declared type `kind`. A number must be finite, and no boolean."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return any(_fits(value, alternative) for alternative in arguments)
    if origin is Literal:
        return value in arguments
    if origin is list:
        return isinstance(value, list | tuple) and all(_fits(item, arguments[0]) for item in value)
    if origin is dict:
        return isinstance(value, Mapping) and all(_fits(item, arguments[1]) for item in value.values())
    if kind in (int, float):
        return isinstance(value, int | kind) and not isinstance(value, bool) and math.isfinite(value)
    return kind is Any or isinstance(value, kind)


def _expected(kind: Any) -> str:
    """Describe the declared type `kind` for a message."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if origin in (list, dict):
        return f"{'a list [a,b]' if origin is list else 'a mapping {a:b}'} with each item {_expected(arguments[-1])}"
    return " or ".join(map(_expected, arguments)) if arguments else _NAMES.get(kind, "something else")


def checked(cls: type[Options], values: Mapping[str, Any], prefix: str = "") -> Options:
    """Make the dataclass of `values`, or raise an error about the first key or value that does not fit it."""
    kinds = get_type_hints(cls)
    values = {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in values.items()}
    for key, value in values.items():
        if is_dataclass(kind := kinds.get(key)) and isinstance(kind, type) and isinstance(value, Mapping):
            value = values[key] = checked(kind, value, f"{prefix}{key}.")
        if key not in kinds or key.startswith("_"):
            raise unknown_key(prefix + key, [prefix + known.name for known in fields(cls) if known.name[0] != "_"])
        if not _fits(value, kinds[key]):
            raise InputError(f"{prefix}{key}={value} is not valid. Give {_expected(kinds[key])}.")
    return cls(**values)
