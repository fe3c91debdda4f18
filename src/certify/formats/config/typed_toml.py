"""Turns TOML as people type it into TOML proper, line for line. Text in quotes stays as typed."""

import re

from certify.model.dates import parse_date
from certify.model.quantities import plain_text

_DOUBLE, _SINGLE = '"“”„‟＂″「」', "'‘’‚‛＇"
# What may follow a string. It tells a closing quote from one inside the text.
_THEN = r"(?=[^\S\n]*(?:[,，、\]］}｝=＝.．#＃\n]|\Z))"
_TOKEN = re.compile(
    rf"""
    (?P<kept>\"\"\"(?:\\.|[^\\])*?\"{{3,5}}|'''.*?'{{3,5}}|'[^'\n]*'{_THEN})
    |[#＃](?P<comment>[^\n]*)
    |"(?P<basic>(?:\\[^\n]|[^"\\\n])*)"{_THEN}
    |[{_DOUBLE}](?P<double>[^\n]{{0,4000}}?)[{_DOUBLE}]{_THEN}
    |[{_SINGLE}](?P<single>[^\n]{{0,4000}}?)[{_SINGLE}]{_THEN}
    |(?P<bare>[^#＃\n{_DOUBLE}{_SINGLE}]+)
    |(?P<other>\n|[^\n]+)
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})')
_WINDOWS_PATH = re.compile(
    r"(?<![A-Za-z0-9])[A-Za-z]:\\[\w ]{2}|^\.{1,2}\\"
    r"|\\.*\.(s\d+p|ts|csv|tsv|txt|dat|tdf|xlsx|toml|png"
    r"|jpe?g|svg|j2|html|exe|bat|cmd|ps1|py)(?![\w.])",
    re.IGNORECASE,
)
_BOOLEAN = re.compile(r"(?<==)(\s*)(true|false)(?=\s*(?:[,}]|$))", re.IGNORECASE)
_DATE = re.compile(
    r"(?<==)(\s*)((?:令和|平成|[RH])?[\d元]{1,4}[-/.年]\d{1,2}[-/.月]\d{1,4}日?)(?=\s*(?:[,}]|$))"
)


def as_toml(text: str) -> str:
    """Raises ValueError for a date that could be read two ways."""

    def token(match: re.Match[str]) -> str:
        kind = match.lastgroup or "other"
        typed = match[kind]
        if kind == "comment":
            return "#"
        if kind == "bare":
            try:
                return _bare(typed)
            except ValueError as error:
                line = text.count("\n", 0, match.start()) + 1
                raise ValueError(f"line {line}: {error}") from None
        if kind == "single":
            return _quoted(typed)
        if kind == "double" and re.search(r'(?<!\\)"', typed):
            # Straight quotes inside curly ones are text; inside straight ones they are a slip.
            return match[0] if '"' in (match[0][0], match[0][-1]) else _quoted(typed)
        if kind in ("basic", "double"):
            return _quoted(typed) if _backslashes_are_text(typed) else f'"{typed}"'
        return typed

    return _TOKEN.sub(token, text)


def _bare(typed: str) -> str:
    if not typed.isascii():
        # 10³ is left to be refused, not folded to 103.
        folded = (
            each if each in " ⁰¹²³⁴⁵⁶⁷⁸⁹" else plain_text(f"|{each}|")[1:-1] for each in typed
        )
        typed = "".join(folded).replace("、", ",")
    typed = _BOOLEAN.sub(lambda match: match[0].lower(), typed)
    return _DATE.sub(lambda match: match[1] + parse_date(match[2]).isoformat(), typed)


def _quoted(literal: str) -> str:
    return '"' + literal.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _backslashes_are_text(typed: str) -> bool:
    """In "cables\\new.s2p" TOML would see a line break, and say nothing."""
    escapes = _ESCAPE.findall(typed)
    unknown = "\\" in _ESCAPE.sub("", typed)
    if unknown:
        return not escapes or bool(_WINDOWS_PATH.search(typed[:4000]))
    # Whoever doubled a backslash or escaped a quote knows the rules.
    on_a_server = re.match(r"\\\\[\w.-]+\\\w", typed)
    knowing = any(each[1] in '\\"uU' for each in escapes) and not on_a_server
    return bool(escapes) and not knowing and bool(_WINDOWS_PATH.search(typed[:4000]))
