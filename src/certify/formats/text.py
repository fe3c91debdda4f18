"""Turns the bytes of a file that somebody saved into text."""

import codecs
import re

from certify.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a compressed archive",
}
_SNIFFED_BYTES = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Instruments end a cell with NULs. A run as long as a disk's sector is lost data instead.
_PADDING = re.compile(r"\x00(?<!\x00\x00)\x00{0,254}(?=[,;\t\r\n])|(?<=\n)\x00(?!\x00)")

# Western instruments write µ, ° and ± as single bytes, which CP932 reads as half-width kana.
_KANA_OR_KANJI = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e\u0391-\u03c9\u2010-\u266f]")
_HALF_WIDTH_WORD = re.compile(r"[\uff61-\uff9f]{2}")
_UNASSIGNED = re.compile(r"[\x80\ue000-\uf8ff]")


def decode(data: bytes, name: str) -> str:
    """The file's text, with LF line ends. `name` is for messages."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{name}: not a text file but {kind}. Save or export it as text.")
    # Some instruments pad the file with NULs, and DOS ended it with Ctrl-Z.
    text = _characters(data, name).lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        text = _PADDING.sub("", text)
    if "\x00" in text or _CONTROL.search(text, 0, _SNIFFED_BYTES):
        raise InputError(f"{name}: binary data, not a text file. Save or export it as text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _characters(data: bytes, name: str) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = None if encoding or _is_another_text(data) else _legacy(data)
        if text is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}: not a text file in UTF-8, UTF-16 or Shift_JIS (see line {line}). "
                "Save it as UTF-8."
            ) from None
        return text


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave a zero in every other byte."""
    head = data[:_SNIFFED_BYTES].rstrip(b"\x00")
    if "\x00" not in _PADDING.sub("", head.decode("latin-1")):
        return None
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 16, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_another_text(data: bytes) -> bool:
    """Damaged UTF-8 and Chinese would both pass for a legacy code page, as nonsense."""
    as_utf8 = data.decode("utf-8", "replace")
    damaged = as_utf8.count("\ufffd")
    whole = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - damaged
    chinese = _attempt(data, "gb2312")
    return whole >= 2 * damaged or bool(chinese and re.search(r"[\u4e00-\u9fff]{5}", chinese))


def _legacy(data: bytes) -> str | None:
    """CP932, or Windows-1252 where that is plainly what the bytes are."""
    japanese, western = _attempt(data, "cp932"), _attempt(data, "cp1252")
    if japanese is not None and not _UNASSIGNED.search(japanese):
        if _KANA_OR_KANJI.search(japanese) or _HALF_WIDTH_WORD.search(japanese):
            return western if western and _reads_as_western(western, strict=True) else japanese
        return western or japanese
    return western if western and _reads_as_western(western, strict=False) else None


def _reads_as_western(text: str, *, strict: bool) -> bool:
    """Western text has an accent here and there; misread Japanese has runs of them."""
    if not strict:
        return not re.search(r"[^\x00-\x7f]{4}", text)
    # Every kanji could also be a sign and a letter, so only accents inside words count here.
    rest = re.sub(r"(?<=[A-Za-z])[à-ÿ](?=[a-z])|[µ°±](?=[ -~])", "", text)
    return rest.isascii()


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def decode_reply(data: bytes) -> str:
    """Instruments set to Japanese answer in Shift_JIS."""
    for encoding in ("utf-8", "cp932"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
