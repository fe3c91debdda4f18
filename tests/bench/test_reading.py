import numpy as np

from certify.extend import Reading, Sweep


def reading(low_hz, high_hz, raw_dbm, number):
    raw_dbm = np.array(raw_dbm, dtype=float)
    sweep = Sweep(low_hz, high_hz, 1e6, 3e6, "peak", len(raw_dbm), 1.0)
    at_hz = np.linspace(low_hz, high_hz, len(raw_dbm))
    return Reading(sweep, at_hz, raw_dbm + 2, raw_dbm, (number,), 0.0)


def test_a_plug_in_can_hold_a_sweep_with_a_narrower_one():
    wide = reading(1e9, 1.04e9, [-80] * 5, 1)
    zoom = reading(1.015e9, 1.025e9, [-90] * 7 + [-60] + [-90] * 3, 2)
    held = wide.held_with_zoom(zoom)
    assert (held.levels_dbm.tolist(), held.evidence) == ([-78, -78, -58, -78, -78], (1, 2))
