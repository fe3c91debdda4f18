"""A limit on how deep a file's tables and lists go, far beyond any that certify reads."""

import re
from collections.abc import Iterable

from certify.errors import InputError

MAX_DEPTH = 32
_STRINGS_AND_COMMENTS = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|\'\'\'.*?(?:\'{3,5}|\Z)'''
    r"""|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*""",
    re.DOTALL,
)


def too_deep(origin: object) -> InputError:
    return InputError(
        f"{origin}: its tables or lists are nested more than {MAX_DEPTH} deep, the most that is "
        "read. Check that it is the right file, and that each bracket is closed."
    )


def check_toml_nesting(text: str, origin: object) -> None:
    """Before parsing, which would exhaust the stack on brackets and the memory on dotted keys."""
    depth = dots = 0
    for sign in re.findall(r"[\[\]{}.,=\n]", _STRINGS_AND_COMMENTS.sub("", text)):
        depth += (sign in "[{") - (sign in "]}")
        dots = dots + 1 if sign == "." else 0
        if max(depth, dots) > MAX_DEPTH:
            raise too_deep(origin)


def check_nesting(data: object, origin: object) -> None:
    level = [data]
    for _ in range(MAX_DEPTH + 1):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [x for each in inside if isinstance(each, Iterable) for x in each if _nests(x)]
    if level:
        raise too_deep(origin)


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)
