"""TOML in, a validated model or one clear message out."""

import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from certify.errors import InputError
from certify.formats.config.typed_toml import as_toml
from certify.formats.inputs import InputFile
from certify.formats.text import decode

Model = TypeVar("Model", bound=BaseModel)

MAX_CONFIG_BYTES = 2**20
_MAX_PROBLEMS_SHOWN = 5


def parse_toml(file: InputFile) -> dict[str, Any]:
    try:
        return tomllib.loads(as_toml(decode(file.data, str(file.path))))
    except (ValueError, RecursionError) as error:
        if "'\\'" in str(error) or "hex value" in str(error):
            advice = "A backslash may be an escape or part of a path: put a path in single quotes."
        elif "overwrite" in str(error) or "twice" in str(error):
            advice = "A key or a table is given twice: keep one."
        elif isinstance(error, tomllib.TOMLDecodeError):
            advice = 'Text and quantities go in quotes, as in supply = "3.3 V".'
        else:
            raise InputError(f"{file.path}: {error}.") from None
        raise InputError(f"{file.path}: not valid TOML: {error}. {advice}") from None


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
        problems = [_describe(problem, under) for problem in error.errors()]
        # A list whose only item is wrong is also reported as too short.
        problems = [text for text in problems if "after validation" not in text] or problems
        lines = (f"{origin}: {problem}" for problem in problems[:_MAX_PROBLEMS_SHOWN])
        raise InputError("\n".join(lines)) from None


def _describe(problem: ErrorDetails, under: str) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    key = (under + "".join(parts)).lstrip(".")
    if problem["type"] == "missing":
        return f"the key '{key}' is missing. Add it."
    message = {
        "tuple_type": "must be a list in square brackets",
        "model_type": "must be a table of keys",
        "string_type": "must be text in quotes",
    }.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    return f"{key}: {message}" if key else message
