"""From a band of a standard's file to what is measured there, and to the row that reports it."""

from collections.abc import Callable, Iterable
from functools import partial

from certify.measurements.emissions import stand_ins
from certify.measurements.emissions.mask import (
    PER_50_MHZ,
    PER_MHZ,
    TO_50_MHZ_DB,
    LimitBand,
    MeanOver,
)
from certify.measurements.emissions.quantities import BurstMean
from certify.measurements.emissions.ramp_mean import RampMean
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.search import Found
from certify.measurements.levels import Level
from certify.measurements.pacing import Pacing
from certify.measurements.power.one_ms_mean import WINDOW_S, OneMsMean
from certify.measurements.ramp_timing import RampTrain
from certify.measurements.traces import Wanted
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Result

StandIn = Callable[[Scope, Iterable[Level | Wanted]], Found]


def mean_over(kind: MeanOver, pacing: Pacing, *, held: bool = True) -> BurstMean:
    """Gated on, a millisecond is filled with bursts, so short ones give their own mean."""
    is_short = pacing.burst is not None and pacing.burst.length_s < WINDOW_S
    if kind == "1 ms" or (kind == "gated-on" and not is_short):
        return OneMsMean(pacing, held)
    return (RampMean if isinstance(pacing.burst, RampTrain) else BurstMean)(pacing, held)


def unit_of(limit: LimitBand, quantity: str) -> str:
    return PER_50_MHZ if limit.in_50_mhz(quantity) else "dBm" if limit.rbw_hz else PER_MHZ


def label_of(limit: LimitBand, quantity: str) -> Note | None:
    if quantity == "peak" and limit.quasi_peak:
        return note("Quasi-peak, by the peak detector")
    if limit.rbw_hz is None:
        return None
    if quantity == "peak":
        return note("Peak in {rbw}", rbw=format_hz(limit.rbw_hz))
    return note("Mean in {rbw}", rbw=format_hz(limit.narrowest_rbw_hz or limit.rbw_hz))


def as_searched(row: Result) -> Result:
    """A limit in 50 MHz is searched for in 1 MHz, and is that much lower there."""
    if row.unit != PER_50_MHZ or row.upper_limit is None:
        return row
    return row.but(upper_limit=row.upper_limit - TO_50_MHZ_DB)


def as_limited(row: Result, result: Result) -> Result:
    """From a result for `as_searched(row)` back to one for `row`."""
    if row.unit != PER_50_MHZ:
        return result
    value, at_most = (x if x is None else x + TO_50_MHZ_DB for x in (result.value, result.at_most))
    details = (x.model_copy(update={"value": x.value + TO_50_MHZ_DB}) for x in result.details)
    result = result.but(value=value, at_most=at_most, details=tuple(details))
    return result.but(upper_limit=row.upper_limit)


def stand_ins_for(limit: LimitBand, quantity: str, kind: MeanOver) -> tuple[StandIn, ...]:
    """In the order in which they are applied."""
    if quantity == "mean":
        rbw_hz = limit.narrowest_rbw_hz
        return (partial(stand_ins.in_narrowest, rbw_hz, kind != "1 ms"),) if rbw_hz else ()
    quasi_peak = note(
        "The peak is over the quasi-peak limit, and a quasi-peak detector may read less. Measure "
        "this emission with an EMI receiver."
    )
    in_doubt = note(
        "The peak is over a limit that may not apply to this emission. Ask the certification body."
    )
    reasons = [quasi_peak] * limit.quasi_peak + [in_doubt] * limit.peak_in_doubt
    return (
        *[stand_ins.in_50_mhz] * limit.in_50_mhz(quantity),
        *(partial(stand_ins.never_failing, each) for each in reasons),
    )


def ruling_on(kind: MeanOver) -> Note:
    if kind == "gated-on":
        return note(
            "The mean is taken with the pulse train gated on. That is the highest mean over 1 ms, "
            "or the mean within a burst that is shorter."
        )
    return note("The mean is the highest over any 1 ms, with the DUT's pauses left in.")
