"""The values of variables, as people type them after --set and --vary."""

import re
from collections.abc import Iterable

from certify.errors import InputError
from certify.model.quantities import plain_text
from certify.model.variables import Value

# With a leading zero it is text, since the zero may matter to the device.
_WHOLE = r"-?(?:0|[1-9]\d{0,17})"
_MOST_VALUES = 100_000


def typed_value(text: str) -> Value:
    text = plain_text(text).strip()
    return int(text) if re.fullmatch(_WHOLE, text) else text


def _named(text: str, option: str, example: str) -> tuple[str, str]:
    name, _, value = plain_text(text).partition("=")
    if not (name.strip() and value.strip()):
        raise InputError(f"{option}: {text!r} lacks a name or a value. Write it as {example}.")
    return name.strip(), value.strip()


def typed_settings(texts: Iterable[str]) -> dict[str, Value]:
    pairs = [_named(each, "--set", "power=19") for each in texts]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--set: one variable is given twice. Keep one value.")
    return {name: typed_value(value) for name, value in pairs}


def typed_series(text: str) -> tuple[str, list[Value]]:
    """From `power=0..31`, `backoff=30..0` or `level=low,mid,high`."""
    name, values = _named(text, "--vary", "power=0..31 or level=low,mid,high")
    if ".." not in values:
        return name, [typed_value(each) for each in values.split(",")]
    ends = re.fullmatch(rf"({_WHOLE})\s*\.\.\s*({_WHOLE})", values)
    if not ends or abs(int(ends[2]) - int(ends[1])) >= _MOST_VALUES:
        raise InputError(
            f"--vary: {values!r} is no range of up to {_MOST_VALUES} whole numbers. Write it as "
            "0..31, or list the values with commas."
        )
    first, last = int(ends[1]), int(ends[2])
    step = 1 if last >= first else -1
    return name, [*range(first, last + step, step)]
