"""Whether the emissions themselves may compress a path's amplifier, and so read low."""

import math
from dataclasses import replace

import numpy as np

from certify.analysis.levels import power_sum_db, to_db
from certify.bench.bench import Bench
from certify.bench.ranging import PULSE_OVER_MHZ_DB
from certify.measurements.emissions.probe import Probe
from certify.measurements.emissions.triage import Triage
from certify.model.bands import Band
from certify.model.notes import Note, note

# In three times the RBW, a pulse's peak grows by 9.5 dB and noise by 4.8 dB.
_WIDER, _PULSE_GROWS_DB = 3, 7.2


def amplifier_doubts(bench: Bench, probe: Probe, triage: Triage) -> list[Note]:
    path, search = bench.path, triage.search
    if path.amplifier is None or path.amplifier.compression_dbm is None:
        return []
    # What is read at the compression point has already lost its decibel.
    most_dbm = path.amplifier.compression_dbm - 1
    wide_dbm = np.where(triage.on_lines, -np.inf, search.raw_dbm)
    top_hz = round(float(search.frequencies_hz[wide_dbm.argmax()]), -3)
    loss_db = path.nearest_loss_db(top_hz, wired=True)
    # The peak detector shows a line in one bucket more than its filter covers.
    step_hz, rbw_hz = search.sweep.step_hz, search.sweep.rbw_hz
    drive_dbm = power_sum_db(search.raw_dbm) + to_db(step_hz / (rbw_hz + step_hz)) + loss_db
    as_pulses_dbm = wide_dbm.max() + loss_db + PULSE_OVER_MHZ_DB - 20 * math.log10(rbw_hz / 1e6)
    if drive_dbm <= most_dbm < as_pulses_dbm and _is_pulsed(bench, probe, top_hz):
        drive_dbm = as_pulses_dbm
    if drive_dbm <= most_dbm:
        return []
    return [
        note(
            "The emissions in {band} may peak at {level} dBm at the amplifier of the path "
            "'{path}', and compress it. Use a path with less gain, or a pad ahead of it.",
            band=probe.band,
            level=f"{drive_dbm:.0f}",
            path=path.name,
        )
    ]


def _is_pulsed(bench: Bench, probe: Probe, frequency_hz: float) -> bool:
    pacing = probe.pacing
    near = probe.band.overlap(Band.around(frequency_hz, probe.zoom_spans_hz[0])) or probe.band
    wider = replace(pacing, rbw_hz=_WIDER * pacing.rbw_hz, vbw_hz=_WIDER * pacing.vbw_hz)
    looks = (bench.sweep(each.search(near, bursts_per_rbw=2)) for each in (pacing, wider))
    narrow_dbm, wide_dbm = (look.highest()[0] for look in looks)
    return wide_dbm - narrow_dbm > _PULSE_GROWS_DB
