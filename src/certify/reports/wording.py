"""The words of a report in the reader's language. English sentences are their own keys."""

import tomllib
from functools import cache

from certify.model.notes import Note
from certify.model.record import Language
from certify.resources import data_path


@cache
def _catalogue(language: Language) -> dict[str, str]:
    entries: dict[str, str] = {}
    for path in sorted(data_path("reports", "wording", language).glob("*.toml")):
        entries |= tomllib.loads(path.read_text(encoding="utf-8"))
    return entries


def say(text: Note | str, language: Language, /, **values: object) -> str:
    if isinstance(text, Note):
        return say(text.template, language, **text.values)
    return _catalogue(language).get(text, text).format_map(values)
