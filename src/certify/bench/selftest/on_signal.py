"""Checks of an analyzer on a known carrier, from its calibrator or from a generator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from certify.analysis.levels import to_db
from certify.bench.selftest.looking import (
    SIGNAL_FRONT_END,
    Looking,
    around,
    median_dbm,
    not_in_effect,
)
from certify.bench.selftest.session import Failed, Skipped, expect
from certify.instruments.roles import IqAnalyzer
from certify.model.iq import IqCapture
from certify.model.quantities import format_hz
from certify.model.sweeps import FrontEnd

# Between two readings of one carrier.
_SAME_DB = 0.7


@dataclass(frozen=True)
class Known:
    """A carrier at an instrument's input. `remedy` says what else may be wrong if it is missed."""

    source: str
    frequency_hz: float
    level_dbm: float
    slack_db: float
    remedy: str

    def expect_level(self, found_dbm: float) -> str:
        what = f"The level of the {self.source} at {format_hz(self.frequency_hz)}"
        return expect(what, found_dbm, self.level_dbm, self.slack_db, "dBm", self.remedy)


def frequency(look: Looking, known: Known) -> str:
    # Off centre, so that a wrong span shows too.
    trace = look.at(around(known.frequency_hz + 300e3, 1e6, 10e3))
    if trace.levels_dbm.max() < median_dbm(trace) + 25:
        at = format_hz(known.frequency_hz)
        raise Failed(f"The {known.source} does not show at {at}. {known.remedy}")
    error_hz = trace.sweep.frequencies_hz()[trace.levels_dbm.argmax()] - known.frequency_hz
    what = f"The offset of the {known.source} from {format_hz(known.frequency_hz)}"
    slack_khz = 5 + 1e-8 * known.frequency_hz
    return expect(what, error_hz / 1e3, 0.0, slack_khz, "kHz", "Check the frequency reference.")


def level(look: Looking, known: Known) -> str:
    return known.expect_level(look.peak_dbm(known.frequency_hz))


def ranging(look: Looking, known: Known) -> str:
    """An attenuator that does not move is still allowed for in the display."""
    base_dbm, worst_db = look.peak_dbm(known.frequency_hz), 0.0
    finest_db = 10 + look.abilities.attenuation_step_db
    front_ends = [FrontEnd(each - 10, each) for each in (0.0, finest_db, 20.0, 30.0)]
    if look.abilities.preamp:
        front_ends.append(FrontEnd(-15.0, 30.0, preamp=True))
    for each in front_ends:
        change_db = look.peak_dbm(known.frequency_hz, each) - base_dbm
        setting = "preamplifier setting" if each.preamp else "attenuation"
        what = (
            f"With {each.attenuation_db:g} dB of attenuation"
            f"{' and the preamplifier' * each.preamp}, the change in the {known.source}'s level"
        )
        expect(what, change_db, 0.0, _SAME_DB + 0.5 * each.preamp, "dB", not_in_effect(setting))
        worst_db = max(worst_db, abs(change_db))
    return f"Attenuation and reference level move the level by {worst_db:.1f} dB at most."


def filter_width(look: Looking, known: Known) -> str:
    for rbw_hz in (100e3, 1e6):
        trace = look.at(around(known.frequency_hz, 4 * rbw_hz, rbw_hz))
        within = int((trace.levels_dbm >= trace.levels_dbm.max() - 3).sum())
        what = f"The width of the {format_hz(rbw_hz)} filter at -3 dB"
        width_khz, wanted_khz = within * trace.sweep.step_hz / 1e3, rbw_hz / 1e3
        finding = expect(what, width_khz, wanted_khz, wanted_khz / 8, "kHz", not_in_effect("RBW"))
    return finding


def zero_span(look: Looking, known: Known) -> str:
    swept_dbm = look.peak_dbm(known.frequency_hz)
    for detector in ("peak", "sample", "rms"):
        trace = look.at(around(known.frequency_hz, 0, 1e6, detector))
        # A sweep that still has a span falls off at its ends.
        off_db = float(np.percentile(np.abs(trace.levels_dbm - swept_dbm), 95))
        what = f"In zero span, the {detector} detector's difference from the swept level"
        expect(what, off_db, 0.0, _SAME_DB, "dB", not_in_effect("span"))
    return "Each detector shows a flat line at the swept level."


def iq_level(look: Looking, known: Known) -> str:
    if look.abilities.iq_bandwidth_hz is None:
        raise Skipped("The driver or the analyzer has no I/Q capture.")
    swept_dbm = look.peak_dbm(known.frequency_hz)
    capture = IqCapture(known.frequency_hz - 1e6, min(8e6, look.abilities.iq_bandwidth_hz), 1e-3)
    record = cast(IqAnalyzer, look.driver).capture_iq(capture, SIGNAL_FRONT_END)
    samples, remedy = record.samples, "Do not use I/Q captures from this analyzer."
    turn = float(np.angle(np.vdot(samples[:-1], samples[1:]))) / (2 * np.pi)
    what = "In I/Q samples, the carrier's distance from the centre"
    expect(what, abs(turn) * record.rate_hz / 1e3, 1000.0, 30.0, "kHz", remedy)
    power_dbm = to_db(np.mean(np.abs(samples) ** 2))
    return expect("The power of the I/Q samples", power_dbm, swept_dbm, 1.0, "dBm", remedy)


CHECKS: dict[str, Callable[[Looking, Known], str]] = {
    "frequency": frequency,
    "level": level,
    "ranging": ranging,
    "filter width": filter_width,
    "zero span": zero_span,
    "I/Q level": iq_level,
}
