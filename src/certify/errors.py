"""Errors that reach the user as one message and an exit status, never as a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class CertifyError(Exception):
    """The run could not finish."""

    exit_status = 4


class InputError(CertifyError):
    """A file, option or name that the user gave is wrong."""

    exit_status = 2


class NothingFound(CertifyError):
    """A command that judges nothing saw no signal to measure."""

    exit_status = 3


class InstrumentError(CertifyError):
    """An instrument refused a command, or answered something that cannot be a reading."""


class LinkError(InstrumentError):
    """The conversation with an instrument broke; a fresh connection may cure it."""


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    nearest = get_close_matches(wrong.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "None is defined."
