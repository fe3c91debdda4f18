"""The `[simulate]` table of a DUT file: what the device really emits."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import PositiveInt, model_validator

from certify.model.base import FileModel
from certify.model.dut import Burst, Chirp, Dut, Pulse
from certify.model.quantities import AnyPower, Dbm, Decibels, Delay, Hertz, Seconds, scaled
from certify.model.setup import Operation
from certify.model.tables import Correction, Gain
from certify.sim import ramps, signals
from certify.sim.antenna import Pattern
from certify.sim.frame_radio import FrameRadio
from certify.sim.frames import Frame
from certify.sim.gates import ALWAYS, Gate
from certify.sim.signals import Signal

_DEFAULT_MEAN_DBM_PER_MHZ = -50.0
_DEFAULT_BANDWIDTH_HZ = 520e6
_DEFAULT_CREST_DB = 5.0


def milliwatts(level_dbm: float) -> float:
    return float(10 ** (level_dbm / 10))


class Spur(FileModel):
    """A line; or with `bandwidth`, noise whose `level` is its density in one megahertz."""

    frequency: Hertz
    level: Dbm
    state: Literal["transmit", "receive", "ambient"] = "transmit"
    # Radiated by the cabinet, with `level` as its EIRP, and absent from the port.
    cabinet: bool = False
    bandwidth: Hertz | None = None
    # False for what stays on between bursts, such as an oscillator's leak.
    bursts: bool = True
    # False for what stays on between the ramps of a train, such as a synthesiser's subharmonic.
    ramps: bool = True
    port: str | None = None
    # Of transmitters that take turns, the only one that emits it, counted from 1.
    turn: PositiveInt | None = None
    # It comes and goes by itself: the shortest and the longest of its spells and pauses.
    spells: tuple[Seconds, Seconds] | None = None


class PowerSetting(FileModel):
    """The wanted emission follows a variable: by `step` from `reference`, and by `offsets`."""

    variable: str
    reference: int = 0
    step: Decibels = 0.0
    offsets: dict[str, Decibels] = {}

    def level_db(self, dut: Dut) -> float:
        value = dut.variables.get(self.variable, self.reference)
        steps = value - self.reference if isinstance(value, int) else 0
        return min(max(steps * self.step, -100.0), 100.0) + self.offsets.get(str(value), 0.0)


class Simulate(FileModel):
    mean_power: AnyPower | None = None
    peak_power: AnyPower | None = None
    center: Hertz | None = None
    bandwidth: Hertz | None = None
    antenna_gain: Gain | None = None
    burst: Burst | None = None
    # Each period's bursts begin up to this much late, and its clock is this much slow.
    jitter: Delay = 0.0
    drift: Annotated[float, scaled({"ppm": "1e-6"})] = 0.0
    frame: Frame | None = None
    pulse: Pulse | None = None
    chirp: Chirp | None = None
    # Transmitters that send one ramp each in turn: their levels, relative to `peak_power`.
    turns: tuple[Decibels, ...] = ()
    receive_burst: Burst | None = None
    antenna: Pattern = Pattern()
    cabinet: Pattern = Pattern(beamwidth="120 deg", side_lobes="10 dB")
    # How the wanted emission changes when the supply rises by 10 %.
    supply_effect: Decibels = 0.0
    power_setting: PowerSetting | None = None
    # A second harmonic of the wanted emission, this far below it.
    harmonic: Decibels | None = None
    spurs: tuple[Spur, ...] = ()
    dead: bool = False

    @model_validator(mode="after")
    def _one_waveform(self) -> Self:
        if self.frame and (self.peak_power or self.pulse or self.chirp):
            raise ValueError(
                "a frame's peak follows from its chips and from 'mean_power'. Remove 'peak_power', "
                "'pulse' and 'chirp', or remove 'frame'."
            )
        if any((spur.turn or 0) > len(self.turns) for spur in self.spurs):
            raise ValueError(
                "a spur's 'turn' must be one of 'turns'. Add that transmitter's level."
            )
        if abs(self.drift) > 0.01:
            raise ValueError("'drift' must be within 10000 ppm")
        return self


@dataclass(frozen=True)
class Device:
    """A simulated DUT: as declared, except where `truth` says otherwise."""

    dut: Dut
    truth: Simulate
    # How far its firmware has moved the power from that of `truth`.
    setting_db: float = 0.0

    @property
    def antenna_gain(self) -> Correction:
        """From the port, so with the feeder's loss."""
        gain = self.truth.antenna_gain or self.dut.antenna_gain or Correction()
        return gain + Correction(-self.dut.feeder_loss_db)

    @property
    def pattern(self) -> Pattern:
        if self.truth.antenna.polarization or self.dut.polarization == "linear":
            return self.truth.antenna
        return self.truth.antenna.model_copy(update={"polarization": "circular"})

    def gate(self, operation: Operation) -> Gate:
        truth, frame = self.truth, self.truth.frame
        burst = truth.burst or self.dut.burst_in(operation.procedure)
        if operation.state != "transmit":
            burst, frame = truth.receive_burst or self.dut.receive_burst, None
        if burst is None:
            return Gate(frame.length_s, frame.length_s) if frame else ALWAYS
        length_s = frame.length_s if frame else burst.length_s
        # A frame that is longer than its place holds up the next one.
        starts_s = [0.0]
        for start_s in burst.starts_s[1:]:
            starts_s.append(max(start_s - burst.starts_s[0], starts_s[-1] + length_s))
        period_s = max(burst.period_s * (1 + truth.drift), starts_s[-1] + length_s)
        return Gate(length_s, period_s, tuple(starts_s), truth.jitter)

    def emissions(
        self, operation: Operation, port: str | None, supply_v: float | None = None
    ) -> list[Signal]:
        """What comes out of `port`, with whatever leaks in from the room."""
        if operation.port not in (None, port) and port and not self.dut.ports_transmit_together:
            operation = Operation()
        emitted = self._spurs(operation, port, cabinet=False)
        if operation.state == "transmit" and not self.truth.dead:
            center_hz = self.truth.center or operation.channel_hz or self.dut.channels_hz[0]
            rise = supply_v / self.dut.supply_v - 1 if supply_v and self.dut.supply_v else 0.0
            level_db = self.setting_db + self.truth.supply_effect * rise / 0.1
            if setting := self.truth.power_setting:
                level_db += setting.level_db(self.dut)
            gate = self.gate(operation)
            carrier = self._carrier(center_hz, gate, level_db)
            if operation.procedure == "frequency" and self.dut.can_stop_modulation:
                carrier = signals.Line(center_hz=center_hz, power_mw=carrier.mean_mw)
            emitted += self._in_ramps(carrier, operation)
            if self.truth.harmonic is not None:
                weaker = self._carrier(center_hz, gate, level_db - abs(self.truth.harmonic))
                emitted += self._in_ramps(weaker.doubled(), operation)
        return emitted

    @property
    def _chirp(self) -> Chirp | None:
        return None if self.truth.pulse else self.truth.chirp or self.dut.chirp

    @property
    def _turns_db(self) -> tuple[float, ...]:
        return self.truth.turns or (0.0,) * max(len(self.dut.antennas), 1)

    def _own_turn(self, operation: Operation) -> int | None:
        """Of the one transmitter that is switched on, if the others are not."""
        antennas = self.dut.antennas[: len(self._turns_db)]
        return antennas.index(operation.port) if operation.port in antennas else None

    def _in_ramps(self, signal: Signal, operation: Operation) -> list[Signal]:
        chirp, alone = self._chirp, self._own_turn(operation)
        if chirp is None or not isinstance(signal, signals.Chirp):
            return [signal]
        timing, turns = (signal.gate, chirp.time_s, chirp.spacing_s), len(self._turns_db)
        return [
            replace(
                signal,
                power_mw=signal.power_mw * milliwatts(level_db),
                gate=ramps.while_on(*timing, turn, turns),
                ramps=ramps.ramps_in(*timing, turn, turns),
            )
            for turn, level_db in enumerate(self._turns_db)
            if alone in (None, turn)
        ]

    def _rf_gate(self, operation: Operation, spur: Spur) -> Gate:
        gate, chirp = self.gate(operation), self._chirp
        alone = spur.turn - 1 if spur.turn else self._own_turn(operation)
        if chirp is None or operation.state != "transmit" or not spur.ramps:
            return gate
        turn = (0, 1) if alone is None else (alone, len(self._turns_db))
        return ramps.while_on(gate, chirp.time_s, chirp.spacing_s, *turn)

    def cabinet_emissions(self, operation: Operation) -> list[Signal]:
        return self._spurs(operation, None, cabinet=True)

    def _spurs(self, operation: Operation, port: str | None, cabinet: bool) -> list[Signal]:
        state = "off" if self.truth.dead else operation.state
        alone = self._own_turn(operation)
        return [
            _spur(spur, self._rf_gate(operation, spur) if _is_keyed(spur) else ALWAYS)
            for spur in self.truth.spurs
            if spur.state in (state, "ambient")
            and spur.cabinet == cabinet
            and (alone is None or spur.turn in (None, alone + 1))
            and (spur.port in (None, port) or port is None)
        ]

    def _carrier(self, center_hz: float, gate: Gate, level_db: float) -> Signal:
        mean = self.truth.mean_power or self.dut.rated_mean_power
        peak = self.truth.peak_power or self.dut.rated_peak_power
        # Ports that transmit together share the stated power.
        ports = len(self.dut.ports) if self.dut.ports_transmit_together else 1
        scale = milliwatts(level_db) / max(ports, 1)
        if mean and mean.unit == "dBm" and self.truth.mean_power and not self.truth.peak_power:
            mean_of_1_mw = self._sensor(center_hz, gate, 1.0).mean_mw
            return self._sensor(center_hz, gate, scale * milliwatts(mean.dbm) / mean_of_1_mw)
        if peak and peak.unit == "dBm":
            return self._sensor(center_hz, gate, scale * milliwatts(peak.dbm))
        # The stated mean is over the fullest millisecond, so a shorter burst is that much denser.
        in_1mhz_mw = milliwatts(mean.dbm if mean else _DEFAULT_MEAN_DBM_PER_MHZ)
        in_1mhz_mw /= gate.fullest_share(1e-3)
        width_hz = self.truth.bandwidth or _DEFAULT_BANDWIDTH_HZ
        if self.truth.frame:
            unit = _frames_of_unit_density(self.truth.frame, width_hz)
            density = unit.density_mw_per_hz * scale * in_1mhz_mw
            return replace(unit, center_hz=center_hz, gate=gate, density_mw_per_hz=density)
        usual_peak_mw = in_1mhz_mw * 50**2 * milliwatts(_DEFAULT_CREST_DB)
        return signals.ImpulseRadio(
            center_hz=center_hz,
            gate=gate,
            density_mw_per_hz=scale * in_1mhz_mw / 1e6,
            width_10db_hz=width_hz,
            peak_in_50mhz_mw=scale * (milliwatts(peak.dbm) if peak else usual_peak_mw),
        )

    def _sensor(self, center_hz: float, gate: Gate, peak_mw: float) -> Signal:
        """Its mean follows from its peak and its timing."""
        line = signals.Line(center_hz=center_hz, gate=gate, power_mw=peak_mw)
        if pulse := self.truth.pulse or (None if self.truth.chirp else self.dut.pulse):
            return signals.PulseTrain(
                **vars(line),
                width_s=pulse.width_s,
                period_s=pulse.period_s,
                shape="rectangular" if pulse.shape == "rectangular" else "gaussian",
            )
        if chirp := self.truth.chirp or self.dut.chirp:
            sweep_hz = self.truth.bandwidth or chirp.bandwidth_hz
            return signals.Chirp(**vars(line), sweep_hz=sweep_hz, time_s=chirp.time_s)
        return line


@lru_cache(maxsize=32)
def _frames_of_unit_density(frame: Frame, width_hz: float) -> FrameRadio:
    """The highest density within a frame is 1 mW/MHz."""
    radio = FrameRadio(center_hz=0.0, density_mw_per_hz=1.0, width_10db_hz=width_hz, frame=frame)
    return replace(radio, density_mw_per_hz=1 / radio.highest_density_mw_per_mhz())


_spells = lru_cache(maxsize=32)(Gate.of_spells)


def _is_keyed(spur: Spur) -> bool:
    return spur.bursts and spur.state != "ambient"


def _spur(spur: Spur, gate: Gate) -> Signal:
    if spur.spells:
        gate = _spells(min(spur.spells), max(spur.spells), round(spur.frequency))
    if spur.bandwidth is None:
        return signals.Line(center_hz=spur.frequency, gate=gate, power_mw=milliwatts(spur.level))
    return signals.Noise(
        center_hz=spur.frequency,
        gate=gate,
        density_mw_per_hz=milliwatts(spur.level) / 1e6,
        width_10db_hz=spur.bandwidth,
    )
