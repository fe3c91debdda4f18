"""The language that a command speaks: that of `--lang`, or else of `$CERTIFY_LANG`."""

import os
import sys
from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from typing import Literal

from certify.cli.encoding import make_room_for_japanese
from certify.errors import InputError

Code = Literal["en", "ja"]


class Language(StrEnum):
    en = "en"
    ja = "ja"


# One for the process, since an error is printed after its command has ended.
_asked: Code | None = None


def begin(arguments: Sequence[str]) -> None:
    """Looks ahead, for the help and for a command line that cannot be parsed."""
    global _asked
    words = [word for each in arguments for word in each.split("=", 1)]
    typed = [value for name, value in pairwise(words) if name == "--lang"]
    default = os.environ.get("CERTIFY_LANG", "").strip()
    codes: dict[str, Code] = {each.value: each.value for each in Language}
    _asked = codes.get(typed[-1] if typed else "") or codes.get(default.lower())
    if default and not typed and not _asked:
        raise InputError(f"$CERTIFY_LANG cannot be {default!r}. Set it to en or ja, or unset it.")


def end() -> None:
    global _asked
    _asked = None


def asked() -> Code | None:
    return _asked


def spoken(given: Language | None = None, runs_own: Code | None = None) -> Code:
    """A run that is taken up again keeps its own language, whatever `$CERTIFY_LANG` says."""
    global _asked
    _asked = given.value if given else runs_own or _asked
    if _asked == "ja":
        make_room_for_japanese(sys.stdout)
        make_room_for_japanese(sys.stderr)
    return _asked or "en"


def said(template: str, /, **values: object) -> str:
    """`template` is always a literal, as for `note`."""
    if spoken() == "en":
        return template.format_map(values)
    from certify.reports.wording import say

    return say(template, spoken(), **values)


def told(text: str) -> str:
    """A finished message, such as an error's."""
    if spoken() == "en":
        return text
    from certify.reports.wording import message

    return message(text, spoken())
