"""A pad that was typed as a gain is taken for an LNA. It gives itself away in the carrier."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from certify.analysis.crossings import passed_share
from certify.analysis.desensitisation import pulse_response_db
from certify.analysis.levels import to_db
from certify.bench.ranging import Carrier
from certify.executive.plausibility import signs
from certify.executive.plausibility.check import path_key
from certify.executive.plausibility.slip import Effect, Slip
from certify.measurements.carrier_spectra import UNDER_RATED_MEAN_DB
from certify.measurements.power.spec import PEAK_BANDWIDTH_HZ, UNITS
from certify.measurements.sensor_power.peak import LABELS
from certify.measurements.subject import Subject
from certify.measurements.traces import Trace
from certify.model.bench import BenchFile
from certify.model.dut import Dut
from certify.model.notes import note
from certify.model.results import Result

# The slip takes twice the gain off a level, so from here the other sign is nearer to the rating.
_FAR_UNDER_DB = signs.AMPLIFIER_DB
_NARROWEST_RBW_HZ = 0.9e6


def assumed_amplifiers(bench: BenchFile) -> Iterator[Slip]:
    """For each path that is taken to have an LNA, what applies if its carrier proves weak."""
    for number, path in enumerate(bench.paths, 1):
        gains = signs.unexplained(path)
        if gains := [each for each in gains if signs.is_amplifier(each, path.range)]:
            text = note(
                "{name}: the carrier is far under its rating on the path '{path}', whose negative "
                "loss is a gain of {gain} dB. Check its sign: a pad's loss is positive. If it is "
                "an amplifier, add an 'amplifier' table to the path.",
                name=f"{path_key(number)}.loss",
                path=path.name,
                gain=signs.gain_text(gains, path.range),
            )
            error_db = partial(signs.other_sign_db, gains, 1)
            yield Slip(Effect.DOUBTED, text, path=path.name, error_db=error_db)


def weak_in_traces(subject: Subject, traces: Iterable[Trace]) -> set[str]:
    """The paths on which even the highest peak reading around a channel is too low."""
    spare_db: dict[str, float] = {}
    for trace in traces:
        sweep, inside = trace.sweep, trace.reading.inside(subject.standard.band)
        of_carrier = (trace.state, trace.source, sweep.detector) == ("transmit", "dut", "peak")
        if not (of_carrier and sweep.rbw_hz >= _NARROWEST_RBW_HZ and inside.any()):
            continue
        for channel_hz in subject.channels_hz:
            if sweep.band.holds(channel_hz) and trace.path.range.holds(channel_hz):
                least_dbm = _least_dbm(subject.dut, sweep.rbw_hz)
                if trace.path.radiated:
                    least_dbm += Carrier.declared(subject.dut, channel_hz).gain_dbi
                over_db, name = trace.reading.highest(inside)[0] - least_dbm, trace.path.name
                spare_db[name] = max(over_db, spare_db.get(name, over_db))
    return {name for name, over_db in spare_db.items() if over_db < 0}


def weak_in_rows(dut: Dut, rows: Sequence[Result]) -> set[str]:
    """The procedures in which a meter or an oscilloscope gave too low a peak."""
    rated = dut.rated_peak_power
    return {
        row.procedure
        for row in rows
        if rated and (row.quantity, row.reference, row.unit) == ("peak", "port", rated.unit)
        for route in row.details
        if route.name in LABELS and route.value < rated.dbm - _FAR_UNDER_DB
    }


def _least_dbm(dut: Dut, rbw_hz: float) -> float:
    """The lowest peak reading in this RBW that the ratings explain."""
    mean, peak, least_dbm = dut.rated_mean_power, dut.rated_peak_power, [-math.inf]
    if mean and mean.unit == UNITS["mean"]:
        least_dbm.append(mean.dbm - UNDER_RATED_MEAN_DB)
    if peak and peak.unit == UNITS["peak"]:
        narrowed_db = 20 * math.log10(min(rbw_hz / PEAK_BANDWIDTH_HZ, 1.0))
        least_dbm.append(peak.dbm + narrowed_db - _FAR_UNDER_DB)
    elif peak and (pulse := dut.pulse):
        response_db = pulse_response_db("gaussian", pulse.width_s, pulse.period_s, rbw_hz)
        least_dbm.append(peak.dbm + response_db - _FAR_UNDER_DB)
    elif peak and (chirp := dut.chirp):
        # A ramp crosses a Gaussian filter too fast for it to settle.
        share = passed_share(chirp.bandwidth_hz / chirp.time_s, rbw_hz)
        least_dbm.append(peak.dbm + to_db(share) - _FAR_UNDER_DB)
    return max(least_dbm)
