"""Puts a finished English message into another language, sentence by sentence.

An error stays an English string wherever it is raised, wrapped or recorded, since programs rely
on that. It is recognised here, just before a person reads it.
"""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from string import Formatter

from certify.resources import data_path

_BREAK = re.compile(r"(?:(?<=[^.][.?])|(?<=\.\)))(?<!\bNo\.) +(?!,)")
_QUOTED = re.compile(r"""(?<![\w}])(['"]).*?\1(?!\w)|\{[^{}]*\}""")
# Stands for a space in quotes or braces, where no sentence, place or list ends. No text holds it.
_HELD = "\ufdd0"
# A name such as "Example Co. Ltd." breaks one sentence into several, and a note may have several.
_MOST_PIECES = 5
# A message may quote any amount of a user's text. What lies beyond these bounds stays English.
_LONGEST, _LONGEST_LINE, _DEEPEST, _MOST_LOOKUPS = 1000, 5000, 12, 2000
_JOINERS = {
    "; ": "、",
    " and to ": "、",
    " and the ": "、",
    " or ": " または ",
    " and ": "、",
    ", ": "、",
}


@cache
def entries(language: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for path in sorted(data_path("reports", "wording", language, "messages").glob("*.toml")):
        found |= tomllib.loads(path.read_text(encoding="utf-8"))
    return found


def sentences(line: str) -> list[str]:
    return [_released(each) for each in _BREAK.split(_held(line))]


def without_stop(sentence: str) -> str:
    """Its key, which is the same where it is a clause of another sentence."""
    return sentence if sentence.endswith("...") else sentence.removesuffix(".")


def _held(text: str) -> str:
    return _QUOTED.sub(lambda quoted: quoted[0].replace(" ", _HELD), text)


def _released(text: str) -> str:
    return text.replace(_HELD, " ")


class _Template:
    """In `translation`, `{0}` is copied as it is, and `{0:words}` is translated in its turn."""

    def __init__(self, english: str, translation: str) -> None:
        self._parts = [(text, name) for text, name, _, _ in Formatter().parse(_held(english))]
        self._translation = translation
        self._longest = max((text for text, _ in self._parts), key=len)
        self._start, self._end = self._parts[0][0], "" if self._parts[-1][1] else self._parts[-1][0]
        self.is_place = english.endswith(":")
        # Of two that match, the one with more words wins, or else the one that begins with them.
        self.rank = sum(len(text) for text, _ in self._parts), len(self._start)

    def values(self, text: str) -> dict[str, str] | None:
        if not (
            self._longest in text and text.startswith(self._start) and text.endswith(self._end)
        ):
            return None
        pattern = ""
        for literal, name in self._parts:
            # A value must not swallow the place that stands before a sentence.
            value = ".*?" if literal.endswith(": ") else "(?:(?!: ).)*?"
            pattern += re.escape(literal) + (f"(?P<_{name}>{value})" if name else "")
        match = re.fullmatch(pattern, text)
        return match.groupdict() if match else None

    def filled(self, values: Mapping[str, str], words: Callable[[str], str]) -> str:
        said = ""
        for literal, name, spec, _ in Formatter().parse(self._translation):
            value = values[f"_{name}"] if name else ""
            said += literal + (words(value) if spec else value)
        return said


@cache
def _templates(language: str) -> list[_Template]:
    templates = (_Template(*entry) for entry in entries(language).items())
    return sorted(templates, key=lambda each: each.rank, reverse=True)


def translated(text: str, language: str, known: Callable[[str], str] = str) -> str:
    """What is not recognised stays as it is.

    `known` translates what is no message: a term, or a note that was put inside a message.
    """
    translator = _Translator(_templates(language), known)
    return re.sub(r"\S(?:.*\S)?", lambda line: translator.line(line[0]), text)


class _Translator:
    def __init__(self, templates: list[_Template], known: Callable[[str], str]) -> None:
        self._templates, self._known = templates, known
        self._depth = self._lookups = 0

    def line(self, text: str) -> str:
        return _released(self._line(_held(text))) if len(text) <= _LONGEST_LINE else text

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        yield
        self._depth -= 1

    def _line(self, line: str) -> str:
        said = ""
        for sentence in self._sentences(_BREAK.split(line)):
            said += sentence if not said or said.endswith(("。", "？")) else f" {sentence}"
        return said

    def _sentences(self, pieces: list[str]) -> Iterator[str]:
        while pieces:
            said, count = self._first(pieces)
            if said is None:
                *places, rest = pieces[0].split(": ")
                said = ": ".join([*map(self._place, places), rest])
            # What follows and means nothing by itself may be the rest of the last value.
            while count < min(len(pieces), _MOST_PIECES) and not self._first(pieces[count:])[0]:
                longer = self._sentence(" ".join(pieces[: count + 1]))
                if not (longer and longer.startswith(said.removesuffix("。"))):
                    break
                said, count = longer, count + 1
            yield said
            pieces = pieces[count:]

    def _first(self, pieces: list[str]) -> tuple[str | None, int]:
        """The shortest beginning that is recognised, and its number of pieces."""
        for count in range(1, min(len(pieces), _MOST_PIECES) + 1):
            if said := self._sentence(" ".join(pieces[:count])):
                return said, count
        return None, 1

    def _sentence(self, text: str) -> str | None:
        """It may follow places, as in `bench.toml, line 3: paths[1].loss: must be...`."""
        self._lookups += 1
        if len(text) > _LONGEST or self._depth > _DEEPEST or self._lookups > _MOST_LOOKUPS:
            return None
        if said := self._matched(key := without_stop(text)):
            return said + "。" * (key != text)
        if (said := self._known(_released(text))) != _released(text):
            return said
        place, _, rest = text.partition(": ")
        # A word alone after a place is a name, and no term.
        if " " in rest or self._matched(without_stop(rest)):
            with self._deeper():
                said = self._sentence(rest)
            return said and f"{self._place(place)}: {said}"
        return None

    def _place(self, text: str) -> str:
        """Only an entry that ends in a colon can be one, so that a file's name stays."""
        return self._matched(f"{text}:", place=True) or text

    def _matched(self, text: str, *, place: bool = False) -> str | None:
        for template in self._templates if len(text) <= _LONGEST else ():
            if template.is_place == place and (values := template.values(text)) is not None:
                with self._deeper():
                    return template.filled(values, self._words)
        return None

    def _words(self, text: str) -> str:
        """A phrase, or a list of them."""
        joiner = next((each for each in _JOINERS if each in text), None)
        items = text.split(joiner) if joiner and len(text) <= _LONGEST else []
        said = [self._words(item) for item in items]
        changed = [new != old for new, old in zip(said, items, strict=True)]
        if not (items and all(changed)):
            for whole in (self._line, self._place):
                if (found := whole(text)) != text:
                    return found
        if joiner and (any(changed) or joiner.strip().isalpha()):
            return _JOINERS[joiner].join(said) or text
        return text
