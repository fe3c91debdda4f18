"""Keeps the meaning of what is printed to a file or a pipe in a code page, as on Windows."""

import codecs
import io

_HANDLER = "certify-plain"
# The Chinese and Korean code pages have kana, but lack some of these.
_JAPANESE = "受験機器・働込ー"
_PLAIN = {
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "—": "-",
    "±": "+/-",
    "×": "x",
    "≈": "~",
    "→": "->",
    "…": "...",
    "·": "|",
    "µ": "u",
    "μ": "u",
    "°": "deg",
    "²": "^2",
    "Ω": "ohm",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
}


def spell_plainly(stream: object) -> None:
    """A sign that the stream cannot encode becomes ASCII, and any other character its escape."""
    codecs.register_error(_HANDLER, _respell)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors=_HANDLER)


def make_room_for_japanese(stream: object) -> None:
    """Whole sentences of escapes would mean nothing, so another code page gives way to UTF-8."""
    if isinstance(stream, io.TextIOWrapper) and not _has(stream.encoding, _JAPANESE):
        stream.reconfigure(encoding="utf-8", errors=stream.errors)


def as_cell(text: str, encoding: str) -> str:
    """Spells signs before a table is laid out: a code page lacks them, or has them double width."""
    if encoding.startswith("utf"):
        return text
    return "".join(
        each if len(each.encode(encoding, "ignore")) == 1 else _PLAIN.get(each, each)
        for each in text
    )


def _has(encoding: str, text: str) -> bool:
    return text.encode(encoding, "ignore").decode(encoding) == text


def _respell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in lacking), error.end
