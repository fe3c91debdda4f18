"""Switches with SCPI's ROUTe commands: Keysight's 11713, 34980A and L449x, and R&S's OSP."""

import re
from collections.abc import Sequence
from typing import Any

from certify.errors import InstrumentError
from certify.instruments.drivers.probing import ask_if_known
from certify.instruments.scpi import ScpiDriver

_ROUTE = re.compile(r"(?::?ROUTE?)?:?(CLOSE?(?::EXCL(?:USIVE)?)?|OPEN)(?:\s+|(?=\())(.+)", re.I)
_OPEN_ALL = re.compile(r"(?::?ROUTE?)?:?OPEN:ALL(?:\s+(?:ALL|([0-9])))?|\*RST", re.I)
_CHANNEL_LIST = re.compile(r"\(@(.*)\)")
# An R&S item, such as F01M02(0301,0102), has commas of its own.
_ITEM = re.compile(r"(?:[^,(]|\([^)]*\))+")
_RANGE = re.compile(r"([0-9]{1,6}):([0-9]{1,6})")
_LONGEST_RANGE = 200


class ScpiSwitch(ScpiDriver):
    @staticmethod
    def check_line(line: str) -> None:
        if "?" in line:
            raise ValueError(f"'{line}' is a query. Give only the commands: certify reads back.")

    def prepare(self) -> dict[str, Any]:
        # No reset: that would move the relays while the DUT may be on.
        self.link.write("*CLS")
        return {}

    def release(self) -> None:
        """It stays where it is, for the same reason."""

    def select(self, lines: Sequence[str]) -> None:
        for line in lines:
            self.link.write(line)
            if errors := self.link.errors():
                raise InstrumentError(
                    f"The switch at {self.link.resource}, on '{line}': it reports {errors[0]}. "
                    "Correct the line in the bench file."
                )
        self.link.query("*OPC?")
        self.link.check_errors()

    def differences(self, lines: Sequence[str]) -> list[str] | None:
        wanted, wrong = _closed(lines), []
        for closed in (False, True):
            for argument in _lists([item for item, state in wanted.items() if state == closed]):
                query = f"ROUT:CLOS? {argument}"
                if (reply := ask_if_known(self.link, query)) is None:
                    return None
                flags = [flag.strip("+ ") for flag in reply.rstrip(",").split(",")]
                too_few = len(flags) <= argument.count(",")
                if too_few or set(flags) != {str(int(closed))}:
                    wrong.append(f"'{query}' gives {reply[:60]!r}, and not {closed:d} for each")
        return wrong if wanted else None


def _closed(lines: Sequence[str]) -> dict[str, bool]:
    """Whether the lines leave it closed, for each channel or named path that they move."""
    closed: dict[str, bool] = {}
    for command in (part.strip() for line in lines for part in line.split(";")):
        if opened := _OPEN_ALL.fullmatch(command):
            # A channel's first digit is its slot.
            closed |= {item: False for item in closed if item.startswith(f"@{opened[1] or ''}")}
        elif route := _ROUTE.fullmatch(command):
            closed |= dict.fromkeys(_items(route[2]), route[1].upper() != "OPEN")
    return closed


def _items(argument: str) -> list[str]:
    """A channel begins with @, and anything else is the name of a path."""
    if not (listed := _CHANNEL_LIST.fullmatch(argument)):
        return [argument]
    items: list[int | str] = []
    for item in _ITEM.findall(listed[1].replace(" ", "")):
        # One by one, since a later line may close one of a range that was opened.
        ends = sorted(map(int, span.groups())) if (span := _RANGE.fullmatch(item)) else None
        is_short = ends and ends[1] - ends[0] < _LONGEST_RANGE
        items += range(ends[0], ends[1] + 1) if ends and is_short else [item]
    return [f"@{item}" for item in items]


def _lists(items: list[str]) -> list[str]:
    channels = ",".join(item[1:] for item in items if item.startswith("@"))
    return [f"(@{channels})"] * bool(channels) + [x for x in items if not x.startswith("@")]
