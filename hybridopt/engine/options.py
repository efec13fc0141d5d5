"""A method's options: declared once as a frozen dataclass, then validated and described from it."""

import dataclasses
import difflib
import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

from ..errors import InputError

T = TypeVar("T")
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True}
_SWITCHES |= {"false": False, "no": False, "off": False, "0": False}


def option(default: T, help: str, *, above: float | None = None, below: float | None = None) -> T:
    """Declare a field of an options dataclass. A number must lie strictly between the bounds given.

    The field's type may be `bool`, `int`, `float`, `str` or a `Literal`, each optionally `| None`.
    """
    return dataclasses.field(default=default, metadata={"help": help, "above": above, "below": below})


@dataclasses.dataclass(frozen=True)
class NoOptions:
    """The options of a method that has none."""


class Description(NamedTuple):
    name: str
    values: str
    default: object
    help: str


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown `word`."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return f"{hint}Known: {', '.join(known) or 'none'}"


def describe(options: type) -> list[Description]:
    """Return each option's name, allowed values, default and help."""
    hints = typing.get_type_hints(options)
    return [
        Description(item.name, _allowed(hints[item.name], item.metadata), item.default, help)
        for item in dataclasses.fields(options)
        for help in [item.metadata.get("help", "")]
    ]


def build(options: type, given: Mapping[str, object], owner: str) -> Any:
    """Return an instance of `options` from Python values or from their text."""
    if not given:
        return options()
    hints = typing.get_type_hints(options)
    fields = {item.name: item for item in dataclasses.fields(options)}
    values = {}
    for name, value in given.items():
        if name not in fields:
            raise InputError(f"{owner} has no option {name!r}; {suggestion(name, fields)}")
        values[name] = checked(f"option {name} of {owner}", value, hints[name], **fields[name].metadata)
    return options(**values)


def checked(label: str, value: object, hint: object, **bounds: float | None) -> Any:
    """Return `value` as the type `hint`, within the bounds `above` and `below`."""
    kind, optional = _unwrap(hint)
    if optional and (value is None or (isinstance(value, str) and value.lower() == "none")):
        return None
    try:
        return _convert(value, kind, bounds)
    except (KeyError, ValueError, TypeError, OverflowError):
        raise InputError(f"{label} must be {_allowed(hint, bounds)}, not {value!r}") from None


def _unwrap(hint: object) -> tuple[Any, bool]:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return next(kind for kind in typing.get_args(hint) if kind is not type(None)), True
    return hint, False


def _convert(value: Any, kind: Any, bounds: Mapping[str, float | None]) -> Any:
    if typing.get_origin(kind) is Literal:
        return {str(choice): choice for choice in typing.get_args(kind)}[str(value)]
    if kind is bool:
        return _SWITCHES[str(value).lower()]
    if kind not in (int, float):
        if not isinstance(value, kind):
            raise TypeError
        return value
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise TypeError
    number = float(value)
    above, below = bounds.get("above"), bounds.get("below")
    inside = (above is None or number > above) and (below is None or number < below)
    if not (math.isfinite(number) and inside and kind(number) == number):
        raise ValueError
    return kind(number)


def _allowed(hint: object, bounds: Mapping[str, float | None]) -> str:
    kind, _ = _unwrap(hint)
    if typing.get_origin(kind) is Literal:
        return " | ".join(map(str, typing.get_args(kind)))
    names = {bool: "true | false", int: "an integer", float: "a number", str: "text"}
    signs = (("above", ">"), ("below", "<"))
    limits = [f"{sign} {bounds[side]:g}" for side, sign in signs if bounds.get(side) is not None]
    return f"{names.get(kind, kind.__name__)} {' and '.join(limits)}".strip()
