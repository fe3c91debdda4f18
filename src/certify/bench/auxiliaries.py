"""The supply, the generator and the positioners. Where the bench has none, the operator is it."""

from dataclasses import dataclass

from certify.bench.operator import Hands, Prompt
from certify.bench.rack import Rack
from certify.errors import CertifyError, InstrumentError
from certify.model.notes import Note, note
from certify.model.setup import Setup
from certify.model.stimulus import Pose, Tone

# What one move of a turntable or mast is reckoned to take.
MOVE_S = 2.0
_SUPPLY_TOLERANCE = 0.02


@dataclass
class Auxiliaries:
    rack: Rack
    hands: Hands
    _supply_v: float | None = None
    _tone: Tone | None = None
    _pose: Pose | None = None
    _moving_s: float = 0.0

    def powers(self, setup: Setup) -> bool:
        """A DUT whose supply is still off cannot be sent commands."""
        on_our_supply = self.rack.bench.has("supply") and setup.dut and setup.dut.supply_v
        return self._supply_v is not None or not on_our_supply

    def take_time_s(self) -> float:
        moving_s, self._moving_s = self._moving_s, 0.0
        return moving_s

    def supply(self, setup: Setup) -> bool:
        """Returns whether it changed."""
        volts, dut = setup.supply_v, setup.dut
        if volts is None or dut is None or volts == self._supply_v:
            return False
        if not self.rack.bench.has("supply") and not setup.supply_varies:
            return False
        low_v, high_v = dut.supply_limits_v
        if not low_v <= volts <= high_v:
            raise CertifyError(f"{volts:g} V is outside the DUT's range, and was not applied.")
        if self.rack.bench.has("supply"):
            limit_a = dut.current_limit_a
            measured_v = self.rack.use("supply", lambda supply: supply.power(volts, limit_a))
            if abs(measured_v / volts - 1) > _SUPPLY_TOLERANCE:
                raise InstrumentError(
                    f"The supply was set to {volts:g} V but gives {measured_v:.3g} V. Check for a "
                    f"short, or raise the DUT file's current_limit from {limit_a:g} A."
                )
        else:
            text = note("Set the DUT's supply to {volts} V.", volts=f"{volts:g}")
            self.hands.do(Prompt(text, "supply", {"volts": volts}))
        self._supply_v = volts
        return True

    def leave(self) -> None:
        """The rack switches its instruments off; a supply set by hand may be at a corner."""
        if self._supply_v is not None and not self.rack.bench.has("supply"):
            self._supply_v = None
            self.hands.tell(Prompt(note("Switch the DUT's supply off."), "supply", {"volts": 0.0}))

    def emit(self, tone: Tone | None) -> None:
        if tone != self._tone:
            self._tone = tone
            self.rack.use("generator", lambda each: each.emit(tone) if tone else each.silence())

    def place(self, pose: Pose | None) -> None:
        if pose is None or pose == self._pose:
            return
        # What is set by hand stands as the cabling prompt left it; a motor's place is unknown.
        known, was = self._pose is not None, self._pose or Pose()
        has_table, has_mast = map(self.rack.bench.has, ("turntable", "mast"))
        if pose.mount != was.mount:
            upright = note("Stand the DUT upright, as it is mounted in use.")
            on_side = note("Lay the DUT on its side, turned 90° about its boresight.")
            self._by_hand(upright if pose.mount == "upright" else on_side, mount=pose.mount)
        if has_table and (not known or pose.azimuth_deg != was.azimuth_deg):
            self.rack.use("turntable", lambda table: table.turn_to(pose.azimuth_deg))
        elif pose.azimuth_deg != was.azimuth_deg:
            text = note("Turn the table to {angle}°.", angle=f"{pose.azimuth_deg:g}")
            self._by_hand(text, azimuth_deg=pose.azimuth_deg)
        if has_mast and (not known or pose.height_m != was.height_m):
            self.rack.use("mast", lambda mast: mast.move_to(pose.height_m))
        elif pose.height_m != was.height_m:
            text = note("Set the measuring antenna to {height} m.", height=f"{pose.height_m:g}")
            self._by_hand(text, height_m=pose.height_m)
        if has_mast and (not known or pose.polarization != was.polarization):
            self.rack.use("mast", lambda mast: mast.polarize(pose.polarization))
        elif pose.polarization != was.polarization:
            text = note("Turn the measuring antenna to {pol} polarisation.", pol=pose.polarization)
            self._by_hand(text, polarization=pose.polarization)
        self._pose = pose
        self._moving_s += MOVE_S

    def _by_hand(self, text: Note, **change: object) -> None:
        self.hands.do(Prompt(text, "pose", change))
