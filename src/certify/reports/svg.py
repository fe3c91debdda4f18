"""Just enough SVG for plots and diagrams. Text stays text, in the page's own font."""

import re
from xml.sax.saxutils import escape, quoteattr

from certify.reports.display import KATAKANA, printable, text_width

WIDTH = 680
INK, SOFT, RULE = "#16202c", "#566170", "#d5dbe3"
_FONTS = "DejaVu Sans, IPAexGothic, sans-serif"
_EM_PER_LETTER = 0.58


def element(tag: str, content: str = "", /, **attributes: object) -> str:
    """`content` is markup. An underscore in an attribute's name stands for a hyphen."""
    pairs = "".join(
        f" {name.replace('_', '-')}="
        + quoteattr(f"{value:.1f}" if isinstance(value, float) else str(value))
        for name, value in attributes.items()
    )
    return f"<{tag}{pairs}>{content}</{tag}>" if content else f"<{tag}{pairs}/>"


def text(x: float, y: float, words: str, anchor: str = "middle", **attributes: object) -> str:
    return element("text", escape(printable(words)), x=x, y=y, text_anchor=anchor, **attributes)


def stroke(d: str, color: str = INK, width: float = 1.0, **attributes: object) -> str:
    return element("path", d=d, stroke=color, stroke_width=width, **{"fill": "none", **attributes})


def drawing(parts: list[str], height: float, font_size: float) -> str:
    return element(
        "svg",
        "".join(parts),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {WIDTH} {height:.0f}",
        font_family=_FONTS,
        font_size=font_size,
        fill=INK,
    )


def length(words: str, font_size: float) -> float:
    """An estimate that errs on the long side."""
    capitals = sum(each.isupper() for each in words) + 2 * sum(each in "MWmw" for each in words)
    wide = text_width(words) - len(words)
    return (wide + (len(words) - wide + 0.2 * capitals) * _EM_PER_LETTER) * font_size


def wrapped(words: str, width: float, font_size: float, most: int = 4) -> list[str]:
    """What exceeds `most` lines is cut, with a sign."""
    lines, line = [], ""
    for letter in " ".join(words.split()):
        if line and letter != " " and length(line + letter, font_size) > width:
            at = _break_in(line, letter)
            lines.append(line[:at].rstrip())
            line = line[at:]
        if len(lines) == most:
            return [*lines[:-1], lines[-1][:-1] + "…"]
        line += letter
    return [*lines, line] if line else lines


def _break_in(line: str, following: str) -> int:
    """After a comma, or else after a space, or else before a katakana word that goes on."""
    for marks in ((", ", "、"), (" ",)):
        if ends := [line.rfind(each) + len(each) for each in marks if each in line]:
            return max(ends)
    word = re.search(f"{KATAKANA}+$", line + following)
    return (word and word.start()) or len(line)
