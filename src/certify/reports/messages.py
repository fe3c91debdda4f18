"""Puts a finished English message into another language, sentence by sentence.

An error stays an English string wherever it is raised, wrapped or recorded, since programs rely
on that. It is recognised here, just before a person reads it.
"""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from string import Formatter

from certify.resources import data_path

_BREAK = re.compile(r"(?:(?<=[^\s.][.?])|(?<=\.\))) +")
_QUOTED = re.compile(r"""(?<![\w}])(['"]).*?\1(?!\w)""")
# Stands for a space in quotes, where no sentence, place or list ends. No text holds this character.
_HELD = "\ufdd0"
# A name such as "Example Co. Ltd." breaks one sentence into several, and a note may have several.
_MOST_PIECES = 5
# Matching takes more than linear time.
_LONGEST = 1000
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
        self.is_place = english.endswith(":")
        self.length = sum(len(text) for text, _ in self._parts)

    def values(self, text: str) -> dict[str, str] | None:
        if not all(literal in text for literal, _ in self._parts):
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


class Translator:
    """`known` translates what is not a message: a term, or a note that was put inside one."""

    def __init__(self, language: str, known: Callable[[str], str] = str) -> None:
        self._known = known
        templates = (_Template(*entry) for entry in entries(language).items())
        self._templates = sorted(templates, key=lambda each: -each.length)

    def __call__(self, text: str) -> str:
        """What is not recognised stays as it is."""
        lines = re.compile(r"\S(?:.*\S)?")
        return lines.sub(lambda line: _released(self._line(_held(line[0]))), text)

    def _line(self, line: str) -> str:
        said = ""
        for sentence in self._sentences(_BREAK.split(line)):
            said += sentence if not said or said.endswith(("。", "？")) else f" {sentence}"
        return said

    def _sentences(self, pieces: list[str]) -> Iterator[str]:
        at = 0
        while at < len(pieces):
            for end in range(at + 1, min(at + _MOST_PIECES, len(pieces)) + 1):
                if said := self._sentence(" ".join(pieces[at:end])):
                    break
            else:
                *places, rest = pieces[at].split(": ")
                said, end = ": ".join([*map(self._place, places), rest]), at + 1
            yield said
            at = end

    def _sentence(self, text: str) -> str | None:
        """It may follow places, as in `bench.toml, line 3: paths[1].loss: must be...`."""
        if len(text) > _LONGEST:
            return None
        if said := self._matched(key := without_stop(text)):
            return said + "。" * (key != text)
        if (said := self._known(_released(text))) != _released(text):
            return said
        place, _, rest = text.partition(": ")
        # A word alone after a place is a name, and no term.
        if " " in rest or self._matched(without_stop(rest)):
            said = self._sentence(rest)
            return said and f"{self._place(place)}: {said}"
        return None

    def _place(self, text: str) -> str:
        """Only an entry that ends in a colon can be one, so that a file's name stays."""
        return self._matched(f"{text}:", place=True) or text

    def _matched(self, text: str, *, place: bool = False) -> str | None:
        for template in self._templates if len(text) <= _LONGEST else ():
            if template.is_place == place and (values := template.values(text)) is not None:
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
