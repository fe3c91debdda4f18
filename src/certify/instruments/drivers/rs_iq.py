"""The I/Q Analyzer of a Rohde & Schwarz FSW, in a channel of its own."""

import math
import re

from certify.instruments.drivers.iq_mode import MODE_SWITCH_S, RATE_PER_BANDWIDTH, IqMode
from certify.instruments.drivers.probing import OFF, ON, ask_if_known, reads_as
from certify.model.iq import IqCapture

# B2000 and B5000 are left out, since they need an oscilloscope.
_OPTIONS_MHZ = {f"B{mhz}": mhz for mhz in (28, 40, 80, 160, 320, 512, 1200)}
_OPTIONS_MHZ |= {"B2001": 2000, "B4001": 4400, "B6001": 6400, "B8001": 8312}
_NARROW_PATH_HZ = 80e6
_CHANNEL = "certify IQ"


class RohdeSchwarzIqMode(IqMode):
    # RMS volts.
    mw_per_square_volt = 20.0
    option_bandwidths_hz = {name: 1e6 * mhz for name, mhz in _OPTIONS_MHZ.items()}
    neutral = {"DISP:WIND:TRAC:Y:RLEV:OFFS?": 0.0, "FREQ:OFFS?": 0.0, "INP:FILT:YIG?": OFF}

    _spectrum_channel = ""

    def is_fitted(self) -> bool:
        # The FSV shares the driver, but not these options and commands.
        if not re.search(r",\s*FSW", self.link.query("*IDN?"), re.IGNORECASE):
            return False
        names = (name for name, kind in self._channels().items() if kind.startswith("SAN"))
        self._spectrum_channel = next(names, "")
        return bool(self._spectrum_channel)

    def enter(self) -> None:
        analyzer, exists = self.analyzer, _CHANNEL in self._channels()
        switch = f"INST:SEL '{_CHANNEL}'" if exists else f"INST:CRE IQ,'{_CHANNEL}'"
        analyzer.command(switch, extra_s=MODE_SWITCH_S)
        self.set_word("INIT:CONT", "OFF", "0")
        analyzer.command("FORM REAL,32", "SWE:COUN 1")
        self.set_word("TRAC:IQ:DATA:FORM", "IQP")
        if self.bandwidth_hz > _NARROW_PATH_HZ:
            self.set_word("TRAC:IQ:WBAN", "ON", "1")
        # A model that lacks one has nothing to switch off. The YIG filter narrows from 8 GHz up.
        for command in ("DISP:WIND:TRAC:Y:RLEV:OFFS 0", "FREQ:OFFS 0", "INP:FILT:YIG OFF"):
            analyzer.accepts(command)
        if reads_as(self.link, "INP:FILT:YIG", ON):
            raise self.link.refusal("it does not switch off its YIG preselector")

    def leave(self) -> None:
        # By name: the channel's type could open a second one, in its preset state.
        self.analyzer.command(f"INST:SEL '{self._spectrum_channel}'", extra_s=MODE_SWITCH_S)
        # Without its preselector, a sweep shows images.
        self.analyzer.accepts("INP:FILT:YIG ON")

    def set_reference(self, reference_dbm: float) -> float:
        return self.set_number("DISP:WIND:TRAC:Y:RLEV", reference_dbm)

    def set_record(self, capture: IqCapture) -> float:
        rate_hz = self.set_number("TRAC:IQ:SRAT", RATE_PER_BANDWIDTH * capture.bandwidth_hz)
        # It sees no further back from the trigger than the record is long.
        time_s = max(capture.time_s, 0 if capture.trigger_dbm is None else -capture.delay_s)
        self.set_number("TRAC:IQ:RLEN", math.ceil(time_s * rate_hz - 1e-6))
        return self.analyzer.query_number("TRAC:IQ:BWID?")

    def set_trigger(self, level_dbm: float, delay_s: float) -> tuple[float, float]:
        self.set_word("TRIG:SOUR", "IFP")
        return self.set_number("TRIG:LEV:IFP", level_dbm), self.set_number("TRIG:HOLD", delay_s)

    def set_free_run(self) -> None:
        self.set_word("TRIG:SOUR", "IMM")

    def fetch(self) -> tuple[float, bytes]:
        rate_hz = self.analyzer.query_number("TRAC:IQ:SRAT?")
        count = round(self.analyzer.query_number("TRAC:IQ:RLEN?"))
        if count < 1:
            raise self.link.fault(f"{count} samples are no capture")
        query = f"TRAC:IQ:DATA:MEM? 0,{count}"
        return rate_hz, self.link.query_block(query, expected_bytes=8 * count)

    def _channels(self) -> dict[str, str]:
        """Each channel's type, by its name."""
        reply = ask_if_known(self.link, "INST:LIST?") or ""
        fields = [field.strip("'\" ") for field in reply.split(",")]
        return dict(zip(fields[1::2], map(str.upper, fields[::2]), strict=False))
