"""Whether the emissions themselves may compress a path's amplifier, and so read low."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from certify.analysis.crossings import passed_share
from certify.analysis.levels import power_sum_db, to_db
from certify.analysis.peaks import neighbourhood_max, standing_out
from certify.bench.ranging import PULSE_OVER_MHZ_DB
from certify.measurements.emissions.scope import Scope, Screen
from certify.measurements.ramp_timing import RampTrain
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import Note, note

# In three times the RBW, a pulse's peak grows by 9.5 dB and noise by 4.8 dB.
_WIDER, _PULSE_GROWS_DB = 3, 7.2


def amplifier_doubts(scope: Scope) -> Generator[Wanted, None, list[Note]]:
    screening = (each for each in (scope.screen or Screen()).looks if each.detector == "peak")
    if (look := next(screening, None) or scope.pre_scan(scope.band)) is None:
        return []
    trace = look.trace
    path, search = trace.path, trace.reading.only(trace.reading.inside(scope.band))
    if path.amplifier is None or path.amplifier.compression_dbm is None or not search.has_levels:
        return []
    # What is read at the compression point has already lost its decibel.
    most_dbm = path.amplifier.compression_dbm - 1
    step_hz, rbw_hz = search.sweep.step_hz, search.sweep.rbw_hz or scope.rbw_hz
    lines = neighbourhood_max(standing_out(search.raw_dbm).astype(np.float64), 2) > 0
    wide_dbm = np.where(lines, -np.inf, search.raw_dbm)
    top_hz = round(float(search.frequencies_hz[wide_dbm.argmax()]), -3)
    loss_db = path.nearest_loss_db(top_hz, wired=True)
    # The peak detector shows a line in one bucket more than its filter covers.
    drive_dbm = power_sum_db(search.raw_dbm) + to_db(step_hz / (rbw_hz + step_hz)) + loss_db
    if isinstance(train := scope.quantity.pacing.burst, RampTrain):
        # A chirp is at one frequency at a time, and its third harmonic sweeps three times as fast.
        lost_db = -to_db(passed_share(3 * train.slope_hz_per_s, rbw_hz))
        if min(drive_dbm, float(search.raw_dbm.max()) + loss_db + lost_db) <= most_dbm:
            return []
    as_pulses_dbm = wide_dbm.max() + loss_db + PULSE_OVER_MHZ_DB - 20 * math.log10(rbw_hz / 1e6)
    if drive_dbm <= most_dbm < as_pulses_dbm and (yield from _may_be_pulsed(scope, top_hz)):
        drive_dbm = as_pulses_dbm
    if drive_dbm <= most_dbm:
        return []
    return [
        note(
            "The emissions in {band} may peak at {level} dBm at the amplifier of the path "
            "'{path}', and compress it. Use a path with less gain, or a pad ahead of it.",
            band=scope.band,
            level=f"{drive_dbm:.0f}",
            path=path.name,
        )
    ]


def _may_be_pulsed(scope: Scope, frequency_hz: float) -> Generator[Wanted, None, bool]:
    pacing = scope.quantity.pacing
    near = scope.band.overlap(Band.around(frequency_hz, scope.zoom_spans_hz[0])) or scope.band
    wider = replace(pacing, rbw_hz=_WIDER * pacing.rbw_hz, vbw_hz=_WIDER * pacing.vbw_hz)
    wanted = [scope.want(each.search(near, bursts_per_rbw=2)) for each in (pacing, wider)]
    found = [each[0].reading for each in map(scope.traces.answering, wanted) if each]
    if len(found) < len(wanted):
        yield from wanted
        return True
    narrow_dbm, wide_dbm = (each.highest()[0] for each in found)
    return wide_dbm - narrow_dbm > _PULSE_GROWS_DB
