"""Controllers with a turntable and a mast. A move takes a few polls, and virtual time only."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from certify.sim.scpi import SimulatedInstrument
from certify.sim.world import World

_LOAD = re.compile(r"LD (-?\d+(?:\.\d+)?) (DG|CM) NP( GO)?")
_SELECT = re.compile(r"LD (\w+) DV")
_POLARIZING_S = 4.0


class Refused(Exception):
    """With the error's letter: S syntax, V value, D device."""


@dataclass
class Drive:
    """`unit` is the controller's, and `scale` of them make one of the pose's."""

    pose_field: str
    unit: str
    scale: float
    limits: tuple[float, float]
    units_per_s: float
    target: float | None = None
    # The move under way: what BU answers until it ends, what it changes, and how long it takes.
    busy_replies: list[str] = field(default_factory=list)
    change: dict[str, Any] = field(default_factory=dict)
    duration_s: float = 0.0


class SimulatedController(SimulatedInstrument):
    default_devices: tuple[str, str]
    busy_replies: tuple[str, ...]
    # The reply to a command that asks nothing.
    acknowledgement: str | None
    position_formats: Mapping[str, str]

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.turntable = Drive("azimuth_deg", "DG", 1.0, (-200.0, 400.0), 6.0)
        self.mast = Drive("height_m", "CM", 100.0, (100.0, 400.0), 12.0)
        self.drives: dict[str, Drive] = {}
        for role, default in zip(("turntable", "mast"), self.default_devices, strict=True):
            entry = world.bench.instruments.get(role)
            name = (entry.device if entry else None) or default
            self.drives[name.upper()] = getattr(self, role)
        self.selected = self.mast

    def handle(self, message: str) -> bytes:
        with self.world.lock:
            try:
                reply = self.obey(" ".join(message.upper().split())) or self.acknowledgement
            except Refused as error:
                reply = f"E - {error}"
        return f"{reply}\n".encode() if reply else b""

    def obey(self, command: str) -> str | None:
        if (reply := self._answer(command)) is not None:
            return reply
        drive = self.selected
        if select := _SELECT.fullmatch(command):
            if select[1] not in self.drives:
                raise Refused("D")
            self.selected = self.drives[select[1]]
        elif load := _LOAD.fullmatch(command):
            if load[2] != drive.unit or not drive.limits[0] <= float(load[1]) <= drive.limits[1]:
                raise Refused("V")
            drive.target = round(float(load[1]), 1)
            if load[3]:
                self._go(drive)
        elif command == "GO":
            self._go(drive)
        elif command in ("PH", "PV") and drive is self.mast:
            self._start(drive, {"polarization": command[1]}, _POLARIZING_S)
        elif command == "ST":
            drive.busy_replies, drive.change = [], {}
        else:
            raise Refused("S")
        return None

    def _answer(self, query: str) -> str | None:
        if query == "BU":
            return self._poll(self.selected)
        if query in self.position_formats:
            return format(self._position(self.selected), self.position_formats[query])
        if query == "P?" and self.selected is self.mast:
            return str("HV".index(self.world.pose.polarization))
        return self.dialogues.get(query)

    def _position(self, drive: Drive) -> float:
        return float(getattr(self.world.pose, drive.pose_field) * drive.scale)

    def _go(self, drive: Drive) -> None:
        if drive.target is not None:
            duration_s = abs(drive.target - self._position(drive)) / drive.units_per_s
            self._start(drive, {drive.pose_field: round(drive.target / drive.scale, 4)}, duration_s)

    def _start(self, drive: Drive, change: dict[str, Any], duration_s: float) -> None:
        drive.busy_replies = list(self.busy_replies)
        drive.change, drive.duration_s = change, duration_s

    def _poll(self, drive: Drive) -> str:
        if drive.busy_replies:
            return drive.busy_replies.pop(0)
        if drive.change:
            self.world.pose = replace(self.world.pose, **drive.change)
            self.world.time_s += drive.duration_s
            drive.change = {}
        return "0"


class InncoCo3000(SimulatedController):
    default_devices = ("DT1", "MA1")
    busy_replies = ("1", "1")
    acknowledgement = "1"
    position_formats = {"CP": ".1f"}


class MaturoNcd(SimulatedController):
    default_devices = ("1", "0")
    # It reads idle for a moment before the motor starts.
    busy_replies = ("0", "0", "0", "1", "1", "1", "1")
    acknowledgement = None
    position_formats = {"CP": ".0f", "RP": ".2f"}
