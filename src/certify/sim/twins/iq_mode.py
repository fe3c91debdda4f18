"""An analyzer's I/Q mode, with settings and commands of its own."""

from typing import TYPE_CHECKING

import numpy as np

from certify.model.base import Floats
from certify.sim.detection import Arrival
from certify.sim.iq import Baseband, Passband, Samples
from certify.sim.scpi import ScpiError, SimulatedInstrument
from certify.sim.signals import filter_power
from certify.sim.truth import milliwatts

if TYPE_CHECKING:
    from certify.sim.twins.analyzer import SimulatedAnalyzer

RATE_PER_BANDWIDTH = 1.25
MOST_SAMPLES = 4_000_000
_PRESELECTOR_WIDTH_HZ = 50e6


class SimulatedIqMode(SimulatedInstrument):
    """The input, the status, the error queue and the data format are the analyzer's."""

    mw_per_square_volt: float
    preselected_from_hz: float
    # The beginnings of the headers that the analyzer serves in every mode.
    common: tuple[str, ...] = ("*", ":SYST", ":INST", ":FORM", ":STAT", ":ABOR")

    def __init__(self, analyzer: "SimulatedAnalyzer", widest_hz: float) -> None:
        self.analyzer, self.widest_hz = analyzer, widest_hz
        super().__init__(analyzer.world, {})
        self.number("[:SENSe]:FREQuency:CENTer", "center_hz", self.within(0, analyzer.max_hz))
        self.switch(":INITiate:CONTinuous", "continuous")
        self.on(":INITiate[:IMMediate]", lambda _: self.run())

    def preset(self) -> None:
        self.center_hz, self.rate_hz = 1e9, 10e6
        self.attenuation_db, self.preamp, self.continuous = 10.0, False, True
        self.trigger_source, self.trigger_dbm = "IMM", -20.0
        self.samples: Samples | None = None

    # What a dialect decides.

    @property
    def count(self) -> int:
        raise NotImplementedError

    @property
    def delay_s(self) -> float:
        raise NotImplementedError

    @property
    def preselected(self) -> bool:
        raise NotImplementedError

    def exceeds_adc(self, samples: Samples) -> bool:
        return False

    # Capturing.

    @property
    def bandwidth_hz(self) -> float:
        return min(self.rate_hz / RATE_PER_BANDWIDTH, self.widest_hz)

    def serves(self, header: str) -> bool:
        return not header.removeprefix(":SENSE").removeprefix(":SENS").startswith(self.common)

    def report(self, code: int, text: str) -> None:
        self.analyzer.report(code, text)

    def run(self) -> None:
        analyzer, world = self.analyzer, self.world
        arrivals, noise_density = analyzer.at_filter(self.attenuation_db, self.preamp)
        if self.preselected and self.center_hz > self.preselected_from_hz:
            arrivals = [self._behind_preselector(each) for each in arrivals]
        passband = Passband(self.center_hz, self.bandwidth_hz, self.rate_hz)
        baseband = Baseband(passband, arrivals, noise_density, world.random)
        self.samples, analyzer.armed = None, False
        start_s = world.pass_time(self.count / self.rate_hz)
        if self.trigger_source != "IMM":
            trigger_s = baseband.trigger_s(start_s, milliwatts(self.trigger_dbm))
            if trigger_s is None:
                analyzer.armed = True
                return
            world.time_s += trigger_s - start_s + max(self.delay_s, 0)
            start_s = trigger_s + self.delay_s
        self.samples = baseband.record(start_s, self.count)
        analyzer.overloaded |= self.exceeds_adc(self.samples)
        analyzer.overload_latched |= analyzer.overloaded

    def volts(self) -> Samples:
        if self.continuous:
            self.run()
        if self.samples is None:
            raise ScpiError(-230, "Data corrupt or stale")
        scale = (milliwatts(self.analyzer.input_offset_db) / self.mw_per_square_volt) ** 0.5
        return self.samples * np.complex64(scale)

    def _behind_preselector(self, arrival: Arrival) -> Arrival:
        def gain(frequencies_hz: Floats) -> Floats:
            passed = filter_power(frequencies_hz - self.center_hz, _PRESELECTOR_WIDTH_HZ)
            return arrival.gain(frequencies_hz) * passed

        return Arrival(arrival.signal, gain)
