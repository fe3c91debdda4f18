"""Shows from a trace's own noise that a switched path's amplifier is not in circuit.

Most switches read back what they were told, and not where their contacts are. Behind a relay that
sticks, the gain would be taken off a reading that never had it, and any emission would pass.
"""

import math

import numpy as np

from certify.analysis.levels import to_db
from certify.bench.ranging import THERMAL_DBM_PER_HZ
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.sweeps import RawTrace

# Averaging in decibels reads noise 2.5 dB low. The amplifier's own noise adds to this margin.
_MARGIN_DB = 4.0
# A peak detector is credited with a tenth of the independent samples that its dwell holds.
_SAMPLES_COUNTED = 0.1


def missing_gain_doubts(path: SignalPath, trace: RawTrace) -> tuple[Note, ...]:
    if not (path.switch and path.amplified and path.usable):
        return ()
    sweep, at_hz = trace.sweep, trace.sweep.frequencies_hz()
    inside = (at_hz >= path.usable.low_hz) & (at_hz <= path.usable.high_hz)
    if not inside.any():
        return ()
    floor_dbm = float(np.median(trace.levels_dbm[inside] + path.loss.over(at_hz[inside])))
    thermal_dbm = THERMAL_DBM_PER_HZ + to_db(sweep.rbw_hz)
    if sweep.detector == "peak" and sweep.vbw_hz >= sweep.rbw_hz:
        # The highest of n samples of noise is ln n times their mean.
        samples = _SAMPLES_COUNTED * sweep.step_s * sweep.rbw_hz
        thermal_dbm += to_db(math.log(max(samples, math.e)))
    if floor_dbm >= thermal_dbm - _MARGIN_DB:
        return ()
    return (
        note(
            "On the path '{path}' the noise reads lower than thermal noise can be, so its gain is "
            "missing. Check that the switch really selects it, and that its amplifier is on.",
            path=path.name,
        ),
    )
