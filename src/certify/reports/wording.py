"""The words of a report in the reader's language. English sentences are their own keys."""

import re
import tomllib
from functools import cache, lru_cache, partial
from string import Formatter

from certify.model.notes import Note
from certify.model.record import Language
from certify.reports.messages import translated
from certify.resources import data_path

# These placeholders hold what a user typed, which stays as it is even where it is a known word.
VERBATIM = frozenset({"path", "name", "port", "description", "file", "text", "number", "unit"})
# These hold the text of an error.
_MESSAGES = frozenset({"error"})
_MAX_NESTED_LENGTH = 1000


@cache
def catalogue(language: Language) -> dict[str, str]:
    """Where the console words a key otherwise, the report's wording stands."""
    files = data_path("reports", "wording", language).glob("*.toml")
    entries: dict[str, str] = {}
    for path in sorted(files, key=lambda file: (file.stem != "console", file.stem)):
        entries |= tomllib.loads(path.read_text(encoding="utf-8"))
    return entries


def say(text: Note | str, language: Language, /, **values: object) -> str:
    if isinstance(text, Note):
        return say(text.template, language, **text.values)
    said = {name: _value(name, value, language) for name, value in values.items()}
    return catalogue(language).get(text, text).format_map(said)


def _value(name: str, value: object, language: Language) -> object:
    if name in VERBATIM or not isinstance(value, str):
        return value
    return message(value, language) if name in _MESSAGES else term(value, language)


def message(text: str, language: Language) -> str:
    """An error, a finding or another finished text that is no note."""
    if language == "en":
        return text
    return translated(text, language, partial(_whole, language=language))


@lru_cache(maxsize=4096)
def term(text: str, language: Language) -> str:
    """A finished word, list or sentence, translated if it is known. Braces in it are text."""
    if language == "en":
        return text
    if (said := _whole(text, language)) != text:
        return said
    words = text.split(", ")
    if len(words) > 1 and any(word in catalogue(language) for word in words):
        return "、".join(term(word, language) for word in words)
    return text


def _whole(text: str, language: Language) -> str:
    entries = catalogue(language)
    for spelling in (text, text.replace(" ", "_")):
        if spelling in entries and "{" not in spelling:
            return entries[spelling]
    if text.endswith(".") and len(text) < _MAX_NESTED_LENGTH:
        # A note that was put inside another has lost its template.
        for template, pattern in _sentences(language):
            if match := pattern.fullmatch(text):
                return say(template, language, **match.groupdict())
    return text


@cache
def _sentences(language: Language) -> list[tuple[str, re.Pattern[str]]]:
    templates = (key for key in catalogue(language) if "{" in key and key.endswith("."))
    return [(key, _pattern(key)) for key in sorted(templates, key=len, reverse=True)]


def _pattern(template: str) -> re.Pattern[str]:
    pattern = ""
    for literal, name, _, _ in Formatter().parse(template):
        pattern += re.escape(literal)
        if name:
            pattern += f"(?P={name})" if f"(?P<{name}>" in pattern else f"(?P<{name}>.+?)"
    return re.compile(pattern)
