"""A sensor's peak power by each route that the bench allowed, and which of them decides."""

from dataclasses import dataclass

from certify.analysis.desensitisation import pulse_mean_db, pulse_response_db
from certify.analysis.levels import to_db
from certify.measurements.ramp_timing import Ramps
from certify.measurements.sensor_power.estimate import Estimate
from certify.measurements.sensor_power.routes import PulseSeen, SpectrumTop
from certify.model.dut import Pulse
from certify.model.notes import Note, note
from certify.model.quantities import format_s

AGREE_WITHIN_DB = 1.0
_TIMING_TOLERANCE = 0.1
# Stands for no lower bound at all, in a figure that a certificate can print.
_UNBOUNDED_DB = 30.0

LABELS = {
    "spectrum": note("From the spectrum"),
    "oscilloscope": note("On the oscilloscope"),
    "mean": note("From the mean"),
}
_Routes = dict[str, Estimate]


@dataclass(frozen=True)
class Peak:
    """With `unproven`, the true peak may be higher than any of the figures."""

    deciding: Estimate
    routes: dict[str, float]
    remarks: tuple[Note, ...] = ()
    unproven: tuple[Note, ...] = ()


def pulse_peak(
    pulse: Pulse, top: SpectrumTop | None, mean: Estimate | None, seen: PulseSeen | None
) -> Peak | None:
    """The oscilloscope decides. Without one, the other two must bear each other out."""
    if seen:
        shape = seen.shape
        timing = {"width_s": shape.width_s, "period_s": shape.period_s or pulse.period_s}
        measured = pulse.model_copy(update=timing)
        routes = {"oscilloscope": seen.reading, **_derived(measured, top, mean)}
        remarks = (*_mismatch(pulse, measured), *_disagreement(routes))
        return Peak(seen.reading, _levels(routes), remarks)
    routes = _derived(pulse, top, mean)
    if not routes:
        return None
    highest, spread_db = max(routes.values(), key=lambda each: each.dbm), _spread_db(routes)
    # A duty declared x dB wrong moves one route by x and the other by 2x. So the truth can lie
    # as far outside the two as they lie apart.
    least_dbm = min(each.least_dbm for each in routes.values()) - spread_db
    if len(routes) == 1:
        # No peak is under its own mean, whatever was declared.
        least_dbm = mean.least_dbm if mean else highest.dbm - _UNBOUNDED_DB
    deciding = highest.between(least_dbm, highest.dbm + spread_db)
    if len(routes) > 1 and spread_db <= AGREE_WITHIN_DB:
        return Peak(deciding, _levels(routes))
    alone = note(
        "The peak was calculated from the declared pulse. Confirm it with an oscilloscope."
    )
    return Peak(deciding, _levels(routes), unproven=(*_disagreement(routes), alone))


def chirp_peak(
    ramps: Ramps, on_analyzer: Estimate, long_term: Estimate | None, *, too_weak: bool
) -> Peak:
    """The envelope is constant, so the peak is the mean while the RF is on."""
    routes = {"spectrum": on_analyzer}
    if long_term is None and too_weak:
        stands_in = note("No meter could read the mean, so the peak is the analyzer's.")
        return Peak(on_analyzer, _levels(routes), (stands_in,))
    if long_term is None:
        alone = note("The peak was measured only on the analyzer. Confirm it with a power meter.")
        return Peak(on_analyzer, _levels(routes), unproven=(alone,))
    least_dbm, level_dbm, most_dbm = (
        long_term.dbm - to_db(ramps.duty(time_s)) + ramps.strongest_db
        for time_s in (ramps.times_s[1], ramps.time_s, ramps.times_s[0])
    )
    least_dbm, most_dbm = least_dbm - long_term.below_db, most_dbm + long_term.above_db
    mean = Estimate(level_dbm, (*on_analyzer.evidence, *long_term.evidence), long_term.doubts)
    routes = {"mean": mean, **routes}
    apart = _disagreement(routes)
    if apart or ramps.doubts or ramps.whole_share < 1:
        # Either of them may be the wrong one.
        least_dbm = min(least_dbm, on_analyzer.least_dbm)
        most_dbm = max(most_dbm, on_analyzer.dbm + on_analyzer.above_db)
    return Peak(mean.between(least_dbm, most_dbm), _levels(routes), unproven=apart)


def _derived(pulse: Pulse, top: SpectrumTop | None, mean: Estimate | None) -> _Routes:
    """Routes 1 and 3. A pulse of unknown shape has no known desensitisation."""
    routes, timing = {}, (pulse.width_s, pulse.period_s)
    shape = None if pulse.shape == "other" else pulse.shape
    if top and shape:
        routes["spectrum"] = top.reading.plus(-pulse_response_db(shape, *timing, top.rbw_hz))
    if mean:
        routes["mean"] = mean.plus(-pulse_mean_db(shape or "rectangular", *timing))
    return routes


def _levels(routes: _Routes) -> dict[str, float]:
    return {name: each.dbm for name, each in routes.items()}


def _spread_db(routes: _Routes) -> float:
    levels_dbm = _levels(routes).values()
    return max(levels_dbm) - min(levels_dbm)


def _disagreement(routes: _Routes) -> tuple[Note, ...]:
    if _spread_db(routes) <= AGREE_WITHIN_DB:
        return ()
    apart = note(
        "The routes to the peak differ by {spread} dB, so the pulse or chirp is not as declared, "
        "or a path's loss is wrong.",
        spread=f"{_spread_db(routes):.1f}",
    )
    return (apart,)


def _mismatch(declared: Pulse, measured: Pulse) -> tuple[Note, ...]:
    shares = (measured.width_s / declared.width_s, measured.period_s / declared.period_s)
    if max(abs(share - 1) for share in shares) <= _TIMING_TOLERANCE:
        return ()
    other = note(
        "The pulses are {width} every {period}, which is not what the DUT file "
        "declares. The measured timing was used.",
        width=format_s(measured.width_s),
        period=format_s(measured.period_s),
    )
    return (other,)
