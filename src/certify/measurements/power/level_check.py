"""Near a limit, the analyzer's level is checked against a generator (4.6 1)."""

from collections.abc import Iterator

from certify.analysis.levels import power_mean_db
from certify.measurements.procedure import Caveat, Finding
from certify.measurements.subject import Subject
from certify.measurements.traces import Traces, Wanted
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Result
from certify.model.stimulus import Tone
from certify.model.sweeps import Sweep

NEAR_DB = 3.0
# More than the two instruments' own tolerances explain.
_DISAGREES_DB = 1.0
_TONE_DBM = -30.0
_UNDER_COMPRESSION_DB = 20.0


def can_check_level(subject: Subject) -> bool:
    bench = subject.bench
    cabled = (x for x in bench.paths if x.instrument == "analyzer" and not x.radiated)
    switched = "generator" in bench.switch_inputs and all(each.switch for each in cabled)
    return bench.has("generator") and (subject.has_hands or switched) and bool(subject.dut.ports)


def level_checked(
    result: Result, rbw_hz: float, path: SignalPath | None, subject: Subject, traces: Traces
) -> Iterator[Finding | Wanted]:
    """The result, with what the check found or the remark that it has not been made."""
    margin_db = result.margin if result.reference else None
    checks = [x for x in traces if x.tone and x.sweep.zero_span and x.has_rbw(rbw_hz)]
    # With other losses the result may have left the limit, but the check still tests those losses.
    checks = checks if traces.judged_again else []
    if margin_db is None or not (checks or -NEAR_DB <= margin_db <= NEAR_DB + subject.summing_db):
        yield result
        return
    at_hz, tone_dbm = round(result.frequency_hz or 0.0, -3), _TONE_DBM
    if path and path.amplifier and path.amplifier.compression_dbm is not None:
        tone_dbm = min(tone_dbm, path.amplifier.compression_dbm - _UNDER_COMPRESSION_DB)
    sweep = Sweep(at_hz, at_hz, rbw_hz, 3 * rbw_hz, "sample", 401, 1e-3)
    wanted = Wanted(sweep, "off", tone=Tone(at_hz, tone_dbm), from_dut=False)
    checks.sort(key=lambda each: abs(each.sweep.start_hz - at_hz))
    if not (found := traces.answering(wanted) or checks):
        yield from [wanted] if can_check_level(subject) else []
        yield result.noting(
            note(
                "The result is within 3 dB of the limit, and the analyzer's level has not yet "
                "been checked against a generator (4.6 1)."
            )
        )
        return
    yield result
    tone = found[0].tone
    assert tone is not None
    at_hz = tone.frequency_hz
    sent_dbm = tone.level_dbm - subject.bench.generator_feeds.to_path.at(at_hz)
    error_db = power_mean_db(found[0].reading.levels_dbm) - sent_dbm
    values = {"frequency": format_hz(at_hz), "error": f"{error_db:+z.2f}"}
    # A bench that reads high has taken that much from the margin.
    if (margin_db + error_db >= 0) == (margin_db >= 0) and abs(error_db) <= _DISAGREES_DB:
        agreed = note("Against the generator the bench reads {error} dB at {frequency}.", **values)
        yield Caveat(result.conditions, agreed, withdraws_pass=False, quantity=result.quantity)
        return
    disagreed = note(
        "Against the generator the bench reads {error} dB at {frequency}, too much "
        "to trust this result. Check the path's loss and the analyzer's alignment.",
        **values,
    )
    yield Caveat(result.conditions, disagreed, withdraws_fail=True, quantity=result.quantity)
