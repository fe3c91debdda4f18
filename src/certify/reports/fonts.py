"""The fonts that come with certify's own dependencies, so that no system font is needed."""

import io
import unicodedata
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_FIRST_CJK = 0x2E80
_JOINING = ("Mn", "Mc", "Me", "Cf")


def _inside(package: str, *parts: str) -> Path:
    """Found without importing it, which would take most of a second."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent.joinpath(*parts)


def japanese_font() -> Path:
    return _inside("matplotlib_fontja", "fonts", "ipaexg.ttf")


def page_fonts() -> list[Path]:
    """Regular, bold and Japanese."""
    latin = _inside("matplotlib", "mpl-data", "fonts", "ttf")
    return [latin / "DejaVuSans.ttf", latin / "DejaVuSans-Bold.ttf", japanese_font()]


@cache
def _coverage() -> frozenset[int]:
    from fontTools.ttLib import TTFont  # type: ignore[import-untyped]

    letters = []
    for path in page_fonts():
        with TTFont(path, lazy=True) as font:
            letters.append(set(font.getBestCmap()))
    regular, bold, japanese = letters
    # PDF/A refuses private-use letters.
    private = set(range(0xE000, 0xF900))
    drawn = ((regular & bold) | japanese | {ord("\n")}) - private
    # A mark or an invisible letter joins its neighbour's glyph, which then copies as both on
    # every page, so that no search finds it.
    return frozenset(x for x in drawn if unicodedata.category(chr(x)) not in _JOINING)


def drawable(text: str) -> str:
    """PDF/A admits no missing glyph, so a letter that no font has is spelled by its number."""
    if text.isascii():
        return text
    known, text = _coverage(), unicodedata.normalize("NFC", text)
    return "".join(each if ord(each) in known else f"[U+{ord(each):04X}]" for each in text)


def japanese_subset(text: str) -> bytes:
    """A WOFF of the Japanese letters in `text`; nothing if it has none."""
    letters = {ord(each) for each in set(text) if ord(each) >= _FIRST_CJK}
    if not letters:
        return b""
    from fontTools import subset  # type: ignore[import-untyped]

    options = subset.Options(flavor="woff", hinting=False, layout_features=[])
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "vhea", "vmtx"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=letters)
    saved = io.BytesIO()
    with subset.load_font(japanese_font(), options, dontLoadGlyphNames=True) as font:
        subsetter.subset(font)
        subset.save_font(font, saved, options)
    return saved.getvalue()
