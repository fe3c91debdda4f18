"""The `[variables]` of a DUT file, and how their values go into a control line."""

import re
from collections.abc import Mapping
from string import Formatter
from typing import Annotated

from pydantic import PlainValidator

from certify.errors import suggestion

Value = int | str

# What each operation fills in by itself.
BUILT_IN = ("frequency_mhz", "frequency_hz", "port")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# None of these ends a command or begins another, in SCPI or in a device's shell.
_TEXT = re.compile(r"[\w.,:/=+-]+(?: [\w.,:/=+-]+)*")
_LONGEST_TEXT = 200
_PLACEHOLDER = re.compile(rf"\{{({_NAME.pattern})(:[^{{}}]*)?\}}")


def checked_variables(variables: object) -> dict[str, Value]:
    """Raises `ValueError`, with the variable's name and the remedy."""
    if not isinstance(variables, Mapping):
        raise ValueError("must be a table of names and values, such as power = 10")
    for name, value in variables.items():
        if name in BUILT_IN:
            raise ValueError(f"certify fills in {{{name}}} by itself. Choose another name.")
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise ValueError(
                f"{name!r} cannot be a name. Begin with a letter, and use only A to Z, digits "
                "and underscores."
            )
        if type(value) not in (int, str):
            raise ValueError(f"'{name}' must be a whole number or text. Put its value in quotes.")
        if isinstance(value, str) and not (len(value) <= _LONGEST_TEXT and _TEXT.fullmatch(value)):
            raise ValueError(
                f"'{name}' cannot be {value[:60]!r}, since it goes into commands. Use 1 to "
                f"{_LONGEST_TEXT} letters, digits and signs of _ . , : / = + -, with single spaces."
            )
    return dict(variables)


Variables = Annotated[dict[str, Value], PlainValidator(checked_variables)]


def names_in(text: str) -> set[str]:
    return {match[1] for match in _PLACEHOLDER.finditer(text)}


def filled(line: str, values: Mapping[str, Value], number_format: str = "") -> str:
    """`number_format` is for a whole number whose placeholder has none. Raises `ValueError`."""
    try:
        parts = list(Formatter().parse(line))
    except ValueError:
        raise ValueError(f"{line!r} has a brace alone. Write a plain one twice.") from None
    text = ""
    for literal, name, spec, conversion in parts:
        text += literal
        if name is None:
            continue
        if name not in values:
            remedy = suggestion(name, values)
            raise ValueError(f"unknown placeholder {{{name}}}. {remedy} Or add it to [variables].")
        value = Formatter().convert_field(values[name], conversion)
        try:
            text += format(value, spec or (number_format if isinstance(value, int) else ""))
        except ValueError:
            raise ValueError(
                f"{{{name}}} is {value!r}, which takes no format '{spec}'. Write it as {{{name}}}."
            ) from None
    return text


def filled_option(option: object, variables: Mapping[str, Value]) -> object:
    """Other braces stay, since a plug-in may want them. `{name}` alone keeps its value's type."""
    if not isinstance(option, str):
        return option
    if (alone := _PLACEHOLDER.fullmatch(option)) and not alone[2]:
        return variables.get(alone[1], option)
    return _PLACEHOLDER.sub(
        lambda match: filled(match[0], variables) if match[1] in variables else match[0], option
    )
