"""What the analyzer's filters add to a reading: as `rbw-check` measured them, or else nominal."""

import math

from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.measurements.power.spec import PEAK_BANDWIDTH_HZ
from certify.model.bench import MeasuredFilter
from certify.model.notes import note
from certify.model.quantities import format_hz

_WIDTH_TOLERANCE = 0.1
_LAW_TOLERANCE_DB = 0.5


def measured_filter(bench: Bench, rbw_hz: float) -> MeasuredFilter | None:
    """Looked up once in a run, since a saved check costs a question for the serial number."""
    facts, key = bench.memory.facts, ("filter", rbw_hz)
    if key not in facts:
        facts[key] = bench.measured_filter(rbw_hz)
    measured: MeasuredFilter | None = facts[key]
    return measured


def noise_bandwidth_factor(bench: Bench, rbw_hz: float) -> float:
    """k of 4.4 7."""
    return (measured_filter(bench, rbw_hz) or bench.analyzer).noise_bandwidth_factor


def to_50mhz_db(bench: Bench, rbw_hz: float, method_rbw_hz: float) -> float:
    """What turns a peak reading into dBm in 50 MHz (4.4 note 2, 4.6 7 and 10)."""
    measured = measured_filter(bench, rbw_hz)
    if rbw_hz == method_rbw_hz:
        width_hz = measured.width_hz if measured else rbw_hz
        if abs(width_hz / rbw_hz - 1) > _WIDTH_TOLERANCE:
            raise Unmeasurable(
                note(
                    "This analyzer's {rbw} filter is {width} wide, more than 10 % off. Use another "
                    "analyzer.",
                    rbw=format_hz(rbw_hz),
                    width=format_hz(width_hz),
                )
            )
        return 20 * math.log10(PEAK_BANDWIDTH_HZ / width_hz)
    shortfall_db = measured.shortfall_db if measured else None
    if shortfall_db is None or abs(shortfall_db) > _LAW_TOLERANCE_DB:
        raise Unmeasurable(
            note(
                "This analyzer's {rbw} filter has not passed the check that the method asks for. "
                "Run the procedure rbw-check, or remove peak_rbw from [lab].",
                rbw=format_hz(rbw_hz),
            )
        )
    return 20 * math.log10(PEAK_BANDWIDTH_HZ / rbw_hz) + max(shortfall_db, 0.0)
