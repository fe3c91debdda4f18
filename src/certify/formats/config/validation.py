"""TOML or JSON in, a validated model or one clear message out."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from certify.errors import InputError
from certify.formats.config.nesting import check_nesting, check_toml_nesting, too_deep
from certify.formats.config.problems import described
from certify.formats.config.typed_toml import as_toml
from certify.formats.inputs import InputFile
from certify.formats.text import decode

Model = TypeVar("Model", bound=BaseModel)

MAX_CONFIG_BYTES = 2**20
_MAX_PROBLEMS_SHOWN = 5
_IN_QUOTES = 'Text and quantities go in quotes, as in supply = "3.3 V".'
# By what the parser says. The first that matches is shown in its place.
_TOML_CAUSES = {
    r"'\\'|hex value|Unicode scalar": (
        "A backslash may be an escape or part of a path: put a path in single quotes."
    ),
    "overwrite|twice|Duplicate|redefine|immutable": "A key or a table is given twice: keep one.",
    r"Unterminated|Illegal character '\\n'|invalid character '\\n'|Expected [\"'][\"']": (
        "A text has no closing quote: add it on the same line."
    ),
    "character": "A key is missing, or a character cannot stand here: type the line again.",
    "Unclosed": f"A list or a table lacks a comma or its closing bracket. {_IN_QUOTES}",
    r"Expected '\]": "A table's name must be one word in square brackets, as in [burst].",
    "Expected '='|Invalid statement": (
        'Write each line as key = "value", with no space in the key. Remove any other line, '
        "such as a pasted ```, or begin it with #."
    ),
    "date": "The date is not a day of the calendar: write it as 2026-04-01.",
}


def parse_toml(file: InputFile) -> dict[str, Any]:
    try:
        text = as_toml(decode(file.data, str(file.path)))
    except ValueError as error:
        raise InputError(f"{file.path}: {error}.") from None
    check_toml_nesting(text, file.path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        said = str(error)
        causes = (cause for words, cause in _TOML_CAUSES.items() if re.search(words, said))
        line = re.search(r"\(at (line \d+)", said)
        place = f"in {line[1]}" if line else "at its end"
        raise InputError(
            f"{file.path}: not valid TOML {place}. {next(causes, _IN_QUOTES)}"
        ) from None
    except ValueError:
        raise InputError(f"{file.path}: a number has thousands of digits. Correct it.") from None
    check_nesting(data, file.path)
    return data


def parse_json(file: InputFile, remedy: str) -> object:
    try:
        return json.loads(file.data)
    except RecursionError:
        raise too_deep(file.path) from None
    except ValueError as error:
        place = f" from line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{file.path}: damaged: not valid JSON{place}. {remedy}") from None


def validate(
    model: type[Model],
    data: object,
    origin: object,
    *,
    under: str = "",
    context: Mapping[str, Any] | None = None,
) -> Model:
    """`origin` names the file in messages, and `under` the table that `data` came from."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        problems = described(error.errors(), data, under)[:_MAX_PROBLEMS_SHOWN]
        raise InputError("\n".join(f"{origin}: {problem}" for problem in problems)) from None
