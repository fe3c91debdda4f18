"""Keysight 53230A and 53220A frequency counters."""

from typing import Any

from certify.instruments.scpi import ScpiDriver, number

_DIRECT_INPUT_TOP_HZ = 350e6
_MICROWAVE_CHANNEL = 3
_TIMED_OUT = 9.91e37
_TIME_OUT_ERROR = 321
# How long it may look for a signal, beyond the gate.
_PATIENCE_S = 1.0


class Keysight53230A(ScpiDriver):
    gate_s = number("FREQ:GATE:TIME", "How long it counts.")
    time_out_s = number("SYST:TIM", "Outlives *RST, and may be off.")

    def prepare(self) -> dict[str, Any]:
        self.link.write("*CLS")
        self.command("*RST", extra_s=10.0)
        return {}

    def release(self) -> None:
        """It has no output."""

    def frequency_hz(self, expected_hz: float, gate_s: float) -> float | None:
        usual = _MICROWAVE_CHANNEL if expected_hz > _DIRECT_INPUT_TOP_HZ else 1
        channel = self.profile.channel or usual
        # This overwrites the gate, so it comes first.
        self.command(f"CONF:FREQ {expected_hz:.12g},DEF,(@{channel})")
        if channel != _MICROWAVE_CHANNEL:
            self.command(f"INP{channel}:IMP 50")
        self.gate_s = gate_s
        wait_s = self.read_number("gate_s") + _PATIENCE_S
        self.time_out_s = wait_s
        reply = self.link.query("READ?", extra_s=wait_s)
        self.link.check_errors(tolerated=(_TIME_OUT_ERROR,))
        try:
            counted_hz = float(reply)
        except ValueError:
            counted_hz = -1.0
        if not 0 <= counted_hz <= _TIMED_OUT:
            raise self.link.fault(f"{reply[:60]!r} is not a frequency")
        return counted_hz if 0 < counted_hz < 1e30 else None
