"""The IQ Waveform measurement of a Keysight X-Series, in IQ Analyzer (Basic) mode."""

from certify.instruments.drivers.iq_mode import MODE_SWITCH_S, IqMode
from certify.instruments.drivers.probing import OFF, ask_if_known, reads_as
from certify.instruments.scpi import checked_number
from certify.model.iq import IqCapture

_OPTIONS_MHZ = {"B25": 25, "B40": 40, "B85": 85, "B1A": 125, "B1X": 160, "B2X": 255, "B5X": 510}
_OPTIONS_MHZ |= {"H1G": 1000, "R10": 1000, "R15": 1500, "R20": 2000, "R40": 4000}
# The preselector, above 3.6 GHz, is some 40 to 70 MHz wide, and not flat to its edges.
_PRESELECTED_HZ = 25e6
# The sample rate is known only afterwards, so the time is asked for with room for rounding.
_SPARE_SAMPLES = 2


class KeysightIqMode(IqMode):
    # Peak volts.
    mw_per_square_volt = 10.0
    option_bandwidths_hz = {name: 1e6 * mhz for name, mhz in _OPTIONS_MHZ.items()}
    neutral = {"CORR:SA:GAIN?": 0.0, "CORR:CSET:ALL?": OFF, "WAV:AVER:STAT?": OFF}

    @property
    def bandwidth_hz(self) -> float:
        widest_hz = super().bandwidth_hz
        return widest_hz if self._has_bypass else min(widest_hz, _PRESELECTED_HZ)

    @property
    def _has_bypass(self) -> bool:
        return "MPB" in self.options

    def is_fitted(self) -> bool:
        return "BASIC" in (ask_if_known(self.link, "INST:CAT?") or "").upper()

    def enter(self) -> None:
        analyzer = self.analyzer
        # *RST presets only the mode that it is sent in.
        analyzer.command("INST:SEL BASIC", "*RST", "CONF:WAV", extra_s=MODE_SWITCH_S)
        self.set_word("INIT:CONT", "OFF", "0")
        self.set_word("WAV:AVER:STAT", "OFF", "0")
        self.set_word("WAV:DIF:FILT:TYPE", "FLAT")
        self.set_word("FORM:BORD", "SWAP")
        # A model that lacks one has nothing to set.
        for command in ("IFP:AUTO ON", "POW:GAIN:BAND FULL", "CORR:SA:GAIN 0"):
            analyzer.accepts(command)
        if self._has_bypass:
            self.set_word("POW:MW:PATH", "MPB")

    def leave(self) -> None:
        self.analyzer.enter_spectrum_mode()
        # Without its preselector, a sweep shows images.
        if self._has_bypass and not reads_as(self.link, "POW:MW:PATH", ("STD",)):
            self.set_word("POW:MW:PATH", "STD")

    def set_reference(self, reference_dbm: float) -> float:
        """Here it would move only the display."""
        return reference_dbm

    def set_record(self, capture: IqCapture) -> float:
        # The rate follows the bandwidth. Some firmware neither takes nor tells it.
        bandwidth_hz = self.set_number("WAV:DIF:BAND", capture.bandwidth_hz)
        self.set_number("WAV:SWE:TIME", capture.time_s + _SPARE_SAMPLES / capture.bandwidth_hz)
        return bandwidth_hz

    def set_trigger(self, level_dbm: float, delay_s: float) -> tuple[float, float]:
        self.set_word("TRIG:WAV:SOUR", "VID")
        found = self.set_number("TRIG:VID:LEV", level_dbm), self.set_number("TRIG:VID:DEL", delay_s)
        self.set_word("TRIG:VID:DEL:STAT", "ON", "1")
        return found

    def set_free_run(self) -> None:
        self.set_word("TRIG:WAV:SOUR", "IMM")

    def fetch(self) -> tuple[float, bytes]:
        # As text, whether or not this firmware applies the format to scalar results.
        self.analyzer.command("FORM ASC")
        results = self.link.query("FETC:WAV1?").split(",")
        if len(results) < 4:
            raise self.link.fault(f"{','.join(results)[:60]!r} is not the result of a capture")
        step_s, count = (checked_number(self.link, results[at]) for at in (0, 3))
        if step_s <= 0 or count < 1:
            raise self.link.fault(f"{count:g} samples, {step_s:g} s apart, are no capture")
        self.analyzer.command("FORM REAL,32")
        return 1 / step_s, self.link.query_block("FETC:WAV0?", expected_bytes=8 * round(count))
