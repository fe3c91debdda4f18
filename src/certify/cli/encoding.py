"""Keeps the meaning of what is printed to a file or a pipe in a code page, as on Windows."""

import codecs
import io

_HANDLER = "certify-plain"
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


def _respell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in lacking), error.end
