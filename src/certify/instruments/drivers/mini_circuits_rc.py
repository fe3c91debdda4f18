"""Mini-Circuits' RC switches, on their telnet port. Their language is not SCPI."""

import re
from collections.abc import Sequence
from typing import Any

from certify.errors import InstrumentError
from certify.instruments.link import Link
from certify.instruments.profiles import Profile

_ONE = re.compile(r":?SET([A-H])=([01])", re.I)
_ALL = re.compile(r":?SETP=([0-9]{1,3})", re.I)
_MULTI_THROW = re.compile(r":?(SP[0-9]{1,2}T[A-H]?:STATE):([0-9]{1,2})", re.I)
_BITS = 8
_MAX_EMPTY_LINES = 4


class MiniCircuitsRc:
    def __init__(self, link: Link, profile: Profile) -> None:
        self.link = link

    @staticmethod
    def check_line(line: str) -> None:
        if not any(each.fullmatch(line) for each in (_ONE, _ALL, _MULTI_THROW)):
            raise ValueError(
                f"'{line}' does not set a Mini-Circuits switch. Write one command like SETA=1, "
                "SETP=5 or SP6TA:STATE:3."
            )

    @staticmethod
    def ask_identity(link: Link) -> str:
        """In the form of *IDN?, which it does not know."""
        link.terminator, link.identity_query = b"\r\n", "MN?"
        model = _ask(link, "MN?")
        if not model.startswith("MN="):
            remedy = "Check the address, use port 23, and switch its password off."
            raise link.fault(f"{model[:60]!r} is not a Mini-Circuits model", remedy)
        serial, firmware = _ask(link, "SN?").removeprefix("SN="), _ask(link, "FIRMWARE?")
        return f"Mini-Circuits,{model.removeprefix('MN=')},{serial},{firmware}"

    def prepare(self) -> dict[str, Any]:
        return {}

    def release(self) -> None:
        """It stays where it is, since the DUT may not have gone off."""

    def select(self, lines: Sequence[str]) -> None:
        for line in lines:
            if (reply := _ask(self.link, line)) != "1":
                raise InstrumentError(
                    f"The switch at {self.link.resource}, on '{line}': it answers {reply[:60]!r}, "
                    "and not 1. Check its 24 V supply, and that this model has that switch."
                )

    def differences(self, lines: Sequence[str]) -> list[str]:
        bits: dict[int, int] = {}
        states: dict[str, int] = {}
        for line in lines:
            if one := _ONE.fullmatch(line):
                bits[ord(one[1].upper()) - ord("A")] = int(one[2])
            elif every := _ALL.fullmatch(line):
                bits = {bit: int(every[1]) >> bit & 1 for bit in range(_BITS)}
            elif multi := _MULTI_THROW.fullmatch(line):
                states[f"{multi[1].upper()}?"] = int(multi[2])
        wrong = [
            f"'{query}' gives {found}, and not {state}"
            for query, state in states.items()
            if (found := self._number(query)) != state
        ]
        mask = self._number("SWPORT?") if bits else 0
        letters = [chr(ord("A") + bit) for bit, state in bits.items() if mask >> bit & 1 != state]
        return wrong + [f"'SWPORT?' gives {mask}, which is wrong for {x}" for x in letters]

    def _number(self, query: str) -> int:
        if not re.fullmatch(r"[0-9]{1,5}", reply := _ask(self.link, query)):
            raise self.link.fault(f"{reply[:60]!r} is not a state")
        return int(reply)


def _ask(link: Link, command: str) -> str:
    """It greets with an empty line, and may put one on either side of a reply."""
    reply = link.query(command)
    for _ in range(_MAX_EMPTY_LINES):
        reply = reply or link.read()
    return reply
