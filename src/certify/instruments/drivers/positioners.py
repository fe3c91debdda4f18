"""Turntables and masts on an Innco CO3000 or a Maturo NCD. Their language is not SCPI."""

import re
from contextlib import suppress
from typing import Any

from certify.errors import InstrumentError
from certify.instruments.link import Link
from certify.instruments.polling import wait_until
from certify.instruments.profiles import Profile
from certify.instruments.scpi import checked_number
from certify.model.stimulus import Polarization

_ERROR_REPLY = re.compile(r"E\s*-\s*(\w)")
_CAUSES = {
    "S": "the controller does not know the command. Check that the bench file names its driver",
    "V": "the value is out of range. Check the limits that are set on the controller",
    "D": "the controller cannot reach that device. Check it, and the bench file's 'device' key",
    "P": "the device has lost power. Switch it on and reference it",
}
# In degrees or centimetres.
_RESOLUTION = 0.1
_TOLERANCE = 1.0
_START_S = 2.0


class Axis:
    """One device of a controller. Another driver may share the link, so it always selects."""

    default_device: str
    answers_every_command: bool
    position_query = "CP"
    # A full turn at half a revolution a minute, and as much again.
    longest_move_s = 240.0

    def __init__(self, link: Link, profile: Profile) -> None:
        self.link = link
        self.role = profile.role
        self.device = (profile.device or self.default_device).upper()

    def prepare(self) -> dict[str, Any]:
        # A move may be left over from before a dropped connection.
        self.release()
        self._wait_for_rest()
        return {}

    def release(self) -> None:
        self._send("ST")

    def _go_to(self, target: float, unit: str) -> float:
        position = self._read(self.position_query)
        if abs(position - target) < _RESOLUTION / 2:
            return position
        self._send(f"LD {target:.1f} {unit} NP")
        self._move("GO")
        position = self._read(self.position_query)
        if abs(position - target) > _TOLERANCE:
            shown = "°" if unit == "DG" else " cm"
            raise self._failure(
                f"it stopped at {position:g}{shown}, not {target:g}{shown}. "
                "Check its limits, its emergency stop, and that nothing is in its way"
            )
        return position

    def _move(self, command: str) -> None:
        try:
            self._send(command)
            # It reads idle until the motor starts. If it never does, the position shows that.
            wait_until(self._busy, min(_START_S, self.link.timeout_s))
            self._wait_for_rest()
        except BaseException:
            with suppress(InstrumentError):
                self.release()
            raise

    def _wait_for_rest(self) -> None:
        if not wait_until(lambda: not self._busy(), self.longest_move_s):
            raise self._failure(
                f"it is still moving after {self.longest_move_s:g} s. "
                "Check its speed, and that nothing is in its way"
            )

    def _busy(self) -> bool:
        return self._read("BU") != 0

    def _read(self, query: str) -> float:
        self._select()
        return checked_number(self.link, self._ask(query))

    def _send(self, command: str) -> None:
        self._select()
        self._tell(command)

    def _select(self) -> None:
        self._tell(f"LD {self.device} DV")

    def _tell(self, command: str) -> None:
        if self.answers_every_command:
            self._ask(command)
        # Only a query brings an error out, and the next command might move the wrong axis.
        elif self.link.resource.upper().endswith("::SOCKET"):
            # In one write: a second would discard an error that has already come.
            self._ask(f"{command}\nBU", about=command)
        else:
            self.link.write(command)
            self._ask("BU", about=command)

    def _ask(self, query: str, about: str = "") -> str:
        reply = self.link.query(query).strip("\0 ")
        if error := _ERROR_REPLY.match(reply):
            if not self.answers_every_command:
                # The query's own reply may still follow.
                self.link.close()
            cause = _CAUSES.get(error[1].upper(), f"it answers {reply[:60]!r}. See its display")
            raise self._failure(f"on '{about or query}', {cause}")
        return reply

    def _failure(self, cause: str) -> InstrumentError:
        return InstrumentError(
            f"The {self.role} (device {self.device} at {self.link.resource}): {cause}."
        )


class Turntable(Axis):
    def turn_to(self, azimuth_deg: float) -> float:
        if not 0 <= azimuth_deg <= 360:
            raise self._failure(f"{azimuth_deg:g}° is not from 0° to 360°")
        return self._go_to(azimuth_deg, "DG")


class Mast(Axis):
    def move_to(self, height_m: float) -> float:
        return round(self._go_to(height_m * 100, "CM") / 100, 4)

    def polarize(self, polarization: Polarization) -> None:
        wanted = {"H": 0, "V": 1}[polarization]
        if self._read("P?") != wanted:
            self._move(f"P{polarization}")
            if self._read("P?") != wanted:
                raise self._failure(
                    f"the antenna did not turn to {polarization}. Check its drive or air supply"
                )


class InncoTurntable(Turntable):
    default_device = "DT1"
    answers_every_command = True


class InncoMast(Mast):
    default_device = "MA1"
    answers_every_command = True


class MaturoTurntable(Turntable):
    default_device = "1"
    answers_every_command = False
    # CP has whole degrees only.
    position_query = "RP"


class MaturoMast(Mast):
    default_device = "0"
    answers_every_command = False
