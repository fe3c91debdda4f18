"""The I/Q Analyzer channel of a Rohde & Schwarz FSW."""

from typing import TYPE_CHECKING

import numpy as np

from certify.sim.iq import Samples
from certify.sim.scpi import ScpiError, parse_number
from certify.sim.truth import milliwatts
from certify.sim.twins.iq_mode import MOST_SAMPLES, SimulatedIqMode

if TYPE_CHECKING:
    from certify.sim.twins.analyzer import SimulatedAnalyzer

ADC_HEADROOM_DB = 3.0
_NARROW_PATH_HZ = 80e6
_COMPATIBLE_BLOCK_SAMPLES = 2**19


class RohdeSchwarzIqMode(SimulatedIqMode):
    # RMS volts.
    mw_per_square_volt = 20.0
    preselected_from_hz = 8e9

    def __init__(self, analyzer: "SimulatedAnalyzer", widest_hz: float) -> None:
        super().__init__(analyzer, widest_hz)
        self.number(":INPut:ATTenuation", "attenuation_db", analyzer.snap_attenuation)
        self.on(":INPut:ATTenuation:PROTection:RESet", lambda _: None)
        self.switch(":INPut:GAIN:STATe", "preamp")
        self.switch(":INPut:FILTer:YIG[:STATe]", "yig_filter")
        reference = ":DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel"
        self.number(reference, "reference_dbm", self.within(-130, 30))
        self.number("[:SENSe]:SWEep:COUNt", "sweep_count", self.within(0, 200_000))
        self.number(":TRACe:IQ:SRATe", "rate_hz", self.within(100, 10e9))
        self.number(":TRACe:IQ:RLENgth", "record_length", self.within(1, MOST_SAMPLES))
        self.on(":TRACe:IQ:BWIDth", query=lambda _: f"{self.bandwidth_hz:.12g}")
        if widest_hz > _NARROW_PATH_HZ:
            self.switch(":TRACe:IQ:WBANd[:STATe]", "wideband")
        self.choice(":TRACe:IQ:DATA:FORMat", "order", "COMPatible|IQBLock|IQPair")
        self.on(":TRACe:IQ:DATA:MEMory", query=self._memory_reply)
        trigger = ":TRIGger[:SEQuence]"
        self.choice(f"{trigger}:SOURce", "trigger_source", "IMMediate|IFPower")
        self.number(f"{trigger}:LEVel:IFPower", "trigger_dbm", self.within(-130, 30))
        self.number(f"{trigger}:HOLDoff[:TIME]", "offset_s", self._possible_offset)

    def preset(self) -> None:
        super().preset()
        self.rate_hz, self.record_length, self.sweep_count = 32e6, 1001.0, 0.0
        self.reference_dbm, self.offset_s = 0.0, 0.0
        self.yig_filter, self.wideband, self.order = True, True, "IQBL"

    @property
    def count(self) -> int:
        return round(self.record_length)

    @property
    def delay_s(self) -> float:
        return self.offset_s

    @property
    def preselected(self) -> bool:
        return self.yig_filter

    @property
    def bandwidth_hz(self) -> float:
        return min(super().bandwidth_hz, self.widest_hz if self.wideband else _NARROW_PATH_HZ)

    def exceeds_adc(self, samples: Samples) -> bool:
        full_scale, amplitude = (
            milliwatts(self.reference_dbm + ADC_HEADROOM_DB) ** 0.5,
            abs(samples),
        )
        over = amplitude > full_scale
        samples[over] *= full_scale / amplitude[over]
        return bool(over.any())

    def _possible_offset(self, offset_s: float) -> float:
        return self.within(-self.count / self.rate_hz, 30)(offset_s)

    def _memory_reply(self, argument: str) -> str | bytes:
        volts = self.volts()
        if argument:
            first, count = (round(parse_number(each)) for each in argument.partition(",")[::2])
            if first < 0 or not 0 < count <= len(volts) - first:
                raise ScpiError(-222, "Data out of range")
            volts = volts[first : first + count]
        if self.order == "IQP":
            return self.analyzer.formatted(volts.view(np.float32))
        size = len(volts) if self.order == "IQBL" else _COMPATIBLE_BLOCK_SAMPLES
        blocks = [volts[at : at + size] for at in range(0, len(volts), size)]
        return self.analyzer.formatted(np.concatenate([np.r_[b.real, b.imag] for b in blocks]))
