"""pymeasure instruments on a `Link`, with errors that raise and numbers that are checked."""

import math
from typing import Any

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from certify.instruments.link import Link
from certify.instruments.profiles import Profile

UNDEFINED_HEADER = -113
# "Settings conflict" and "data out of range": the value was moved, which the read-back shows.
VALUE_MOVED = (-221, -222)
# SCPI writes infinity and not-a-number as 9.9e37 and 9.91e37.
_NO_VALUE = 1e30


class LinkAdapter(Adapter):  # type: ignore[misc]
    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link = link

    def _write(self, command: str, **_: Any) -> None:
        self.link.write(command)

    def _read(self, **_: Any) -> str:
        return self.link.read()


def number(header: str, doc: str, unit: str = "") -> Any:
    """Twelve digits, so that a frequency at 100 GHz keeps its hertz."""
    return Instrument.control(f"{header}?", f"{header} %.12g{unit}", doc, check_set_errors=True)


def word(header: str, doc: str) -> Any:
    return Instrument.control(f"{header}?", f"{header} %s", doc, cast=str, check_set_errors=True)


def checked_number(link: Link, reply: Any) -> float:
    """`reply` is text, or what pymeasure made of it."""
    try:
        value = float(reply[0] if isinstance(reply, list) and reply[1:] == [""] else reply)
    except (TypeError, ValueError):
        value = math.nan
    if not abs(value) < _NO_VALUE:
        raise link.fault(f"{str(reply)[:60]!r} is not a number")
    return value


class ScpiDriver(Instrument):  # type: ignore[misc]
    """The base of every SCPI driver. Settings are declared with `number` and `word`."""

    # pymeasure guards names that no driver here uses, at a cost on every attribute that is read.
    __getattribute__ = object.__getattribute__

    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(LinkAdapter(link), link.name, includeSCPI=False)
        self.link = link
        self.profile = profile

    def check_set_errors(self) -> list[str]:
        self.link.check_errors(tolerated=VALUE_MOVED)
        return []

    def command(self, *commands: str, extra_s: float = 0.0) -> None:
        """With `extra_s`, waits that much longer than usual for each to finish."""
        for command in commands:
            if extra_s:
                self.link.query(f"{command};*OPC?", extra_s)
            else:
                self.link.write(command)
            self.check_command_errors()

    def check_command_errors(self) -> None:
        """For a dialect with no SCPI error queue to override."""
        self.link.check_errors()

    def set_number(self, header: str, value: float) -> float:
        """For a header that depends on a channel or a mode. Returns the value as read back."""
        self.link.write(f"{header} {value:.12g}")
        self.check_set_errors()
        return self.query_number(f"{header}?")

    def accepts(self, command: str) -> bool:
        """For what depends on an option or on the firmware's age."""
        self.link.write(command)
        return not self.link.errors()

    def choose(self, setting: str, choice: str, *aliases: str) -> None:
        """Sets a word, and insists that it reads back."""
        setattr(self, setting, choice)
        found = self.read_word(setting)
        if not found.startswith((choice, *aliases)):
            raise self.link.refusal(f"{setting} was set to {choice}, but reads back {found!r}")

    def switch(self, setting: str, on: bool) -> None:
        self.choose(setting, *(("ON", "1") if on else ("OFF", "0")))

    def read_word(self, setting: str) -> str:
        reply = getattr(self, setting)
        text = ",".join(map(str, reply)) if isinstance(reply, list) else str(reply)
        return text.strip('"+ ').upper()

    def read_number(self, setting: str) -> float:
        return self._checked(getattr(self, setting))

    def query_number(self, query: str, extra_s: float = 0.0) -> float:
        return self._checked(self.link.query(query, extra_s).split(",")[0])

    def _checked(self, reply: Any) -> float:
        return checked_number(self.link, reply)
