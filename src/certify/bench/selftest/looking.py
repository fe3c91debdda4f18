"""The sweeps that checks of the analyzer are made of."""

from dataclasses import dataclass

import numpy as np

from certify.bench.selftest.session import Failed
from certify.instruments.roles import Analyzer, AnalyzerAbilities
from certify.model.quantities import format_hz
from certify.model.sweeps import Detector, FrontEnd, RawTrace, Sweep

# Room for the sources of the self-test, which arrive at -30 to -20 dBm.
SIGNAL_FRONT_END = FrontEnd(-10.0, 10.0)


def not_in_effect(setting: str) -> str:
    return (
        f"The {setting} that the analyzer reads back is not the one that it uses. "
        "Check its driver in the bench file, and run its alignment."
    )


def around(
    center_hz: float,
    span_hz: float,
    rbw_hz: float,
    detector: Detector = "peak",
    time_s: float = 0.05,
) -> Sweep:
    edges_hz = center_hz - span_hz / 2, center_hz + span_hz / 2
    return Sweep(*edges_hz, rbw_hz, 3 * rbw_hz, detector, 1001, time_s)


def median_dbm(trace: RawTrace) -> float:
    """A spur or two do not move it."""
    return float(np.median(trace.levels_dbm))


@dataclass(frozen=True)
class Looking:
    driver: Analyzer
    abilities: AnalyzerAbilities

    def at(self, sweep: Sweep, front_end: FrontEnd = SIGNAL_FRONT_END) -> RawTrace:
        trace = self.driver.acquire(sweep, front_end)
        if trace.overloaded:
            raise Failed("The analyzer is overloaded. Disconnect whatever else feeds its input.")
        if trace.uncalibrated:
            raise Failed("The analyzer flags the sweep as uncalibrated. Run its alignment.")
        if trace.alerts:
            raise Failed(
                f"The analyzer reports {' and '.join(map(repr, trace.alerts))}. "
                "Run its alignment, and check its frequency reference."
            )
        if abs(trace.sweep.rbw_hz / sweep.rbw_hz - 1) > 0.1:
            raise Failed(
                f"The RBW was set to {format_hz(sweep.rbw_hz)}, but reads back as "
                f"{format_hz(trace.sweep.rbw_hz)}. Check the driver in the bench file."
            )
        return trace

    def peak_dbm(self, center_hz: float, front_end: FrontEnd = SIGNAL_FRONT_END) -> float:
        return float(self.at(around(center_hz, 2e6, 100e3), front_end).levels_dbm.max())
