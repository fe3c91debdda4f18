"""Turns the bytes of a file that somebody saved into text."""

from certify.errors import InputError


def decode(data: bytes, name: str) -> str:
    """The file's text, with LF line ends."""
    try:
        return data.decode("utf-8-sig").replace("\r\n", "\n")
    except UnicodeDecodeError:
        raise InputError(f"{name}: not a text file. Save it as UTF-8.") from None
