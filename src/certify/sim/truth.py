"""The `[simulate]` table of a DUT file: what the device really emits."""

from dataclasses import dataclass
from typing import Literal

from certify.model.base import FileModel
from certify.model.dut import Burst, Chirp, Dut, Pulse
from certify.model.quantities import AnyPower, Dbm, Hertz
from certify.model.setup import Operation
from certify.model.tables import Gain
from certify.sim import signals
from certify.sim.signals import ALWAYS, Gate, Signal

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
    bandwidth: Hertz | None = None
    # False for what stays on between bursts, such as an oscillator's leak.
    bursts: bool = True
    port: str | None = None


class Simulate(FileModel):
    mean_power: AnyPower | None = None
    peak_power: AnyPower | None = None
    center: Hertz | None = None
    bandwidth: Hertz | None = None
    antenna_gain: Gain | None = None
    burst: Burst | None = None
    pulse: Pulse | None = None
    chirp: Chirp | None = None
    spurs: tuple[Spur, ...] = ()
    dead: bool = False


@dataclass(frozen=True)
class Device:
    """A simulated DUT: as declared, except where `truth` says otherwise."""

    dut: Dut
    truth: Simulate

    def gate(self, operation: Operation) -> Gate:
        burst = self.truth.burst or self.dut.burst_in(operation.procedure)
        return Gate(burst.length_s, burst.period_s) if burst else ALWAYS

    def emissions(self, operation: Operation, port: str | None) -> list[Signal]:
        """What comes out of `port`, with whatever leaks in from the room."""
        selected = operation.port is None or port is None or operation.port == port
        state = operation.state if selected and not self.truth.dead else "off"
        gate = self.gate(operation) if state == "transmit" else ALWAYS
        emitted = [
            _spur(spur, gate if spur.bursts and spur.state != "ambient" else ALWAYS)
            for spur in self.truth.spurs
            if spur.state in (state, "ambient") and spur.port in (None, port)
        ]
        if state == "transmit":
            center_hz = self.truth.center or operation.channel_hz or self.dut.channels_hz[0]
            emitted.append(self._carrier(center_hz, gate))
        return emitted

    def _carrier(self, center_hz: float, gate: Gate) -> Signal:
        mean = self.truth.mean_power or self.dut.rated_mean_power
        peak = self.truth.peak_power or self.dut.rated_peak_power
        # The stated mean is over the fullest millisecond, so a shorter burst is that much denser.
        whole, rest_s = divmod(1e-3, gate.period_s)
        on_share = (whole * gate.length_s + min(rest_s, gate.length_s)) / 1e-3
        in_1mhz_mw = milliwatts(mean.dbm if mean else _DEFAULT_MEAN_DBM_PER_MHZ) / on_share
        usual_peak_mw = in_1mhz_mw * 50**2 * milliwatts(_DEFAULT_CREST_DB)
        return signals.ImpulseRadio(
            center_hz=center_hz,
            gate=gate,
            density_mw_per_hz=in_1mhz_mw / 1e6,
            width_10db_hz=self.truth.bandwidth or _DEFAULT_BANDWIDTH_HZ,
            peak_in_50mhz_mw=milliwatts(peak.dbm) if peak else usual_peak_mw,
        )


def _spur(spur: Spur, gate: Gate) -> Signal:
    if spur.bandwidth is None:
        return signals.Line(center_hz=spur.frequency, gate=gate, power_mw=milliwatts(spur.level))
    return signals.Noise(
        center_hz=spur.frequency,
        gate=gate,
        density_mw_per_hz=milliwatts(spur.level) / 1e6,
        width_10db_hz=spur.bandwidth,
    )
