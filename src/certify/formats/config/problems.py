"""What a model found wrong, in the words of the file and not in those of the validator."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Problem = Mapping[str, Any]

# What a value must be, by the beginning of the validator's code for it.
_KINDS = {
    "string_type": "text in quotes",
    "string_unicode": "text in quotes",
    "bool_": "true or false",
    "int_": "a whole number",
    "float_": "a number",
    "finite_number": "a number",
    "tuple_type": "a list in square brackets",
    "list_type": "a list in square brackets",
    "model_": "a table of keys",
    "dict_type": "a table of keys",
    "date": "a date, such as 2026-04-01",
}
_BOUNDS = {
    "greater_than": "more than {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "less than {lt}",
    "less_than_equal": "{le} or less",
    "string_too_short": "text that is not empty",
    "string_too_long": "at most {max_length} characters long",
    "too_short": "a list or table with {min_length} or more entries",
    "too_long": "a list or table with at most {max_length} entries",
}
_LONGEST = 600


def described(problems: Iterable[Problem], data: object, under: str = "") -> list[str]:
    """One sentence for each key. `under` names the table that `data` came from."""
    by_key: dict[str, list[Problem]] = {}
    for problem in problems:
        by_key.setdefault((under + _key(problem, data)).lstrip("."), []).append(problem)
    sentences = []
    for key, found in by_key.items():
        # With a wrong item, a list is also reported as too short, and as not being one line.
        inside = any(other.startswith((f"{key}[", f"{key}.")) for other in by_key)
        if not inside or _stated(found):
            sentences.append(_sentence(key, found))
    return list(dict.fromkeys(sentences))


def _key(problem: Problem, data: Any) -> str:
    """The validator's location, without the names that it gives to the forms of one key."""
    key = ""
    for at, part in enumerate(problem["loc"], 1):
        is_absent = problem["type"] == "missing" and at == len(problem["loc"])
        if isinstance(part, int) and isinstance(data, list | tuple):
            key, data = f"{key}[{part + 1}]", data[part] if part < len(data) else None
        elif is_absent or (isinstance(data, Mapping) and part in data):
            key, data = f"{key}.{part}", None if is_absent else data[part]
    return key


def _stated(problems: Sequence[Problem]) -> str | None:
    """What one of certify's own checks said."""
    said = (each["msg"] for each in problems if each["type"] == "value_error")
    return next((str(each).removeprefix("Value error, ") for each in said), None)


def _sentence(key: str, problems: Sequence[Problem]) -> str:
    message, kind = _stated(problems), problems[0]["type"]
    if not message and kind == "missing":
        if key.endswith("]"):
            return f"{key.rpartition('[')[0]}: the list is too short. Add what it lacks."
        return f"the key '{key}' is missing. Add it."
    if not message and kind == "extra_forbidden":
        message = "unknown key. Remove it."
    if not message:
        message = f"must be {' or '.join(dict.fromkeys(map(_needed, problems)))}. Correct it."
    sentence = f"{key}: {message}" if key else message
    if len(sentence) <= _LONGEST:
        return sentence
    return f"{sentence[: _LONGEST // 2]} … {sentence[-_LONGEST // 2 :]}"


def _needed(problem: Problem) -> str:
    code, context = problem["type"], problem.get("ctx", {})
    if code in _BOUNDS:
        return _BOUNDS[code].format_map({k: _plain(value) for k, value in context.items()})
    if code in ("literal_error", "enum"):
        return str(context["expected"]).replace("'", '"')
    if code == "string_pattern_mismatch" and context["pattern"] == "^[A-Za-z0-9]+$":
        return "letters and digits only"
    kinds = (text for start, text in _KINDS.items() if code.startswith(start))
    return next(kinds, "of the form that the manual gives for it")


def _plain(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
