"""The supply, the generator and the positioners. Where the bench has none, the operator is it."""

import math
from dataclasses import asdict, dataclass

from certify.bench.evidence import Json
from certify.bench.operator import Hands, Prompt
from certify.bench.rack import Rack
from certify.errors import CertifyError, InstrumentError, LinkError
from certify.instruments.roles import ReadsTone, ReadsVolts
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s
from certify.model.setup import Setup
from certify.model.stimulus import Pose, Tone

# What one move of a turntable or mast is reckoned to take.
MOVE_S = 2.0
_SUPPLY_TOLERANCE = 0.02
# Rounding to the generator's resolution. Each is worth less than a tenth of a decibel.
_LEVEL_TOLERANCE_DB, _TONE_TOLERANCE = 0.05, 0.01


class SourceChanged(LinkError):
    """The generator has been set again."""


def _lacking(asked: Tone, sent: Tone) -> tuple[str, str] | None:
    """What was asked and what is sent, for the first setting that differs."""
    if not abs(sent.level_dbm - asked.level_dbm) <= _LEVEL_TOLERANCE_DB:
        return f"{asked.level_dbm:g} dBm", f"{sent.level_dbm:g} dBm"
    for name, wanted, found, text in (
        ("a pulse width", asked.pulse_width_s, sent.pulse_width_s, format_s),
        ("a pulse period", asked.pulse_period_s, sent.pulse_period_s, format_s),
        ("a noise bandwidth", asked.noise_bandwidth_hz, sent.noise_bandwidth_hz, format_hz),
    ):
        if wanted and not math.isclose(found, wanted, rel_tol=_TONE_TOLERANCE):
            return f"{name} of {text(wanted)}", text(found)
    return None


@dataclass
class Auxiliaries:
    rack: Rack
    hands: Hands
    _supply_v: float | None = None
    _tone: Tone | None = None
    # As the generator read it back.
    _sent: Tone | None = None
    _pose: Pose | None = None
    _moving_s: float = 0.0

    def powers(self, setup: Setup) -> bool:
        """A DUT whose supply is still off cannot be sent commands."""
        on_our_supply = self.rack.bench.has("supply") and setup.dut and setup.dut.supply_v
        return self._supply_v is not None or not on_our_supply

    def cut_supply(self) -> None:
        """Before the run has powered the DUT, someone else may have."""
        self.rack.use("supply", lambda supply: supply.release())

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
            self._send(tone)

    def _send(self, tone: Tone | None) -> None:
        self._tone = tone
        self._sent = self.rack.use(
            "generator", lambda each: each.emit(tone) if tone else each.silence()
        )
        if tone and self._sent and (lack := _lacking(tone, self._sent)):
            self.emit(None)
            raise InstrumentError(
                f"{self._where('generator')} was set to {lack[0]} at "
                f"{format_hz(tone.frequency_hz)}, but gives {lack[1]}. The result would be wrong "
                "by the difference. Use a generator that has this setting, or lift its limit."
            )

    def read_back(self, setup: Setup) -> Json:
        """The sources as they are after a reading, with the DUT still in the same state.

        Raises `SourceChanged` where the reading has to be taken again.
        """
        found: Json = {}
        volts = self._supply_v if setup.operation.state != "off" else None
        if volts and self._can("supply", ReadsVolts):
            found["supply_v"] = self.rack.use("supply", lambda supply: supply.read_volts())
            # A DUT that browned out may have restarted in another mode, so nothing is repeated.
            if abs(found["supply_v"] / volts - 1) > _SUPPLY_TOLERANCE:
                raise InstrumentError(
                    f"{self._where('supply')} was set to {volts:g} V, but gives "
                    f"{found['supply_v']:.3g} V with the DUT on. Raise the DUT file's "
                    "current_limit, check the leads, and leave the supply's panel alone."
                )
        if (tone := self._tone) and self._can("generator", ReadsTone):
            latest = self.rack.use("generator", lambda each: each.read_tone(tone))
            if latest is None or latest != self._sent:
                # The reset undoes whatever else was changed.
                self.rack.identify("generator").prepared = False
                self._send(tone)
                raise SourceChanged(
                    f"{self._where('generator')} no longer sent what it was set to, after the "
                    "reading. Leave its front panel alone, and check its cable."
                )
        if tone and self._sent:
            found["tone"] = asdict(self._sent)
        return found

    def _can(self, role: str, ability: type) -> bool:
        return self.rack.bench.has(role) and isinstance(self.rack.identify(role).driver, ability)

    def _where(self, role: str) -> str:
        return f"The {role} at {self.rack.identify(role).link.resource}"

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
