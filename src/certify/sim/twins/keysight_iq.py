"""The IQ Analyzer (Basic) mode of a Keysight X-Series."""

import math
from typing import TYPE_CHECKING

import numpy as np

from certify.sim.scpi import ScpiError, parse_number
from certify.sim.twins.iq_mode import MOST_SAMPLES, RATE_PER_BANDWIDTH, SimulatedIqMode

if TYPE_CHECKING:
    from certify.sim.twins.analyzer import SimulatedAnalyzer


class KeysightIqMode(SimulatedIqMode):
    # Peak volts.
    mw_per_square_volt = 10.0
    preselected_from_hz = 3.6e9
    common = (*SimulatedIqMode.common, ":FEED", ":CORR")

    def __init__(self, analyzer: "SimulatedAnalyzer", widest_hz: float, has_bypass: bool) -> None:
        super().__init__(analyzer, widest_hz)
        self.on(":CONFigure:WAVeform", lambda _: self._configure_waveform())
        power, waveform = "[:SENSe]:POWer[:RF]", "[:SENSe]:WAVeform"
        self.number(f"{power}:ATTenuation", "attenuation_db", analyzer.snap_attenuation)
        self.switch(f"{power}:GAIN[:STATe]", "preamp")
        self.choice(f"{power}:GAIN:BAND", "preamp_band", "LOW|FULL")
        self.choice(f"{power}:MW:PATH", "microwave_path", "STD|MPBypass" if has_bypass else "STD")
        self.switch("[:SENSe]:IFPath:AUTO", "auto_if_path")
        self.on(f"{waveform}:DIF:BANDwidth", self._set_bandwidth, lambda _: f"{self.bandwidth_hz}")
        self.choice(f"{waveform}:DIF:FILTer:TYPE", "filter_type", "GAUSsian|FLATtop")
        self.number(f"{waveform}:SWEep:TIME", "time_s", self.within(1e-6, 100))
        self.switch(f"{waveform}:AVERage[:STATe]", "averaging")
        self.choice(":TRIGger:WAVeform[:SEQuence]:SOURce", "trigger_source", "IMMediate|VIDeo")
        video = ":TRIGger[:SEQuence]:VIDeo"
        self.number(f"{video}:LEVel", "trigger_dbm", self.within(-170, 30))
        self.number(f"{video}:DELay", "video_delay_s", self.within(-0.15, 0.5))
        self.switch(f"{video}:DELay:STATe", "delay_on")
        self.on(":FETCh:WAVeform0", query=self._samples_reply)
        self.on(":FETCh:WAVeform1", query=self._results_reply)

    def preset(self) -> None:
        super().preset()
        self.measurement, self.microwave_path, self.preamp_band = "SPEC", "STD", "LOW"
        self.auto_if_path, self.video_delay_s, self.delay_on = True, 1e-6, False
        self._preset_waveform()

    @property
    def count(self) -> int:
        return min(math.floor(self.time_s * self.rate_hz) + 1, MOST_SAMPLES)

    @property
    def delay_s(self) -> float:
        return self.video_delay_s * self.delay_on

    @property
    def preselected(self) -> bool:
        return self.microwave_path != "MPB"

    def _preset_waveform(self) -> None:
        self.rate_hz, self.time_s, self.filter_type, self.averaging = 125e3, 2e-3, "GAUS", False

    def _configure_waveform(self) -> None:
        self.measurement = "WAV"
        self._preset_waveform()

    def _set_bandwidth(self, argument: str) -> None:
        self.rate_hz = RATE_PER_BANDWIDTH * self.within(10, self.widest_hz)(parse_number(argument))

    def _check_measurement(self) -> None:
        if self.measurement != "WAV":
            raise ScpiError(-221, "Settings conflict;Measurement not running")

    def _samples_reply(self, _: str) -> str | bytes:
        self._check_measurement()
        return self.analyzer.formatted(self.volts().view(np.float32))

    def _results_reply(self, _: str) -> str | bytes:
        self._check_measurement()
        power_mw = self.mw_per_square_volt * np.abs(self.volts()) ** 2 + 1e-30
        mean, most, least = 10 * np.log10([power_mw.mean(), power_mw.max(), power_mw.min()])
        results = [1 / self.rate_hz, mean, mean, len(power_mw), most - mean, most, least]
        return self.analyzer.formatted(np.array(results), digits=10)
