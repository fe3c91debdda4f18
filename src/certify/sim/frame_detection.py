"""What a sweep meets of a radio's frames: each frame at the tuning of its own moment."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from certify.model.base import Floats
from certify.sim.frame_radio import (
    BLOCKS,
    NARROWEST_HZ,
    Complexes,
    FrameRadio,
    response_s,
    video_filtered,
)

if TYPE_CHECKING:
    from certify.sim.detection import Pass

_SAMPLES_PER_RESPONSE = 4
_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class _Cells:
    """A frame cut into equal stretches of time, with a column for each tuning."""

    first_s: float
    cell_s: float
    peak: NDArray[np.floating]
    energy: NDArray[np.floating]


def frames_in_buckets(radio: FrameRadio, sweep: "Pass", where: slice) -> tuple[Floats, Floats]:
    """The highest and the mean power in each of the points `where`."""
    times_s, dwell_s = sweep.times_s[where], sweep.dwell_s
    from_s = times_s[0] - dwell_s / 2
    starts_s, periods = radio.gate.bursts(from_s, from_s + len(times_s) * dwell_s)
    peak, energy = np.zeros(len(times_s)), np.zeros(len(times_s))
    for number in range(radio.frame.distinct):
        own_s = starts_s[periods % radio.frame.distinct == number]
        if not len(own_s):
            continue
        cells = _cells(radio, number, sweep, len(starts_s))
        if dwell_s < 2 * cells.cell_s:
            # Each point lies within one cell.
            latest = np.searchsorted(own_s + cells.first_s, times_s, "right") - 1
            cell = np.floor((times_s - own_s[latest] - cells.first_s) / cells.cell_s).astype(int)
            point = np.flatnonzero((latest >= 0) & (cell < len(cells.peak)))
            at_s, cell, share = times_s[point], cell[point], dwell_s / cells.cell_s
        else:
            middles_s = cells.first_s + (np.arange(len(cells.peak)) + 0.5) * cells.cell_s
            at_s = (own_s[:, None] + middles_s).ravel()
            point = np.floor((at_s - from_s) / dwell_s).astype(int)
            inside = np.flatnonzero((point >= 0) & (point < len(times_s)))
            at_s, point, cell, share = at_s[inside], point[inside], inside % len(middles_s), 1.0
        scale_mw, tuning = _tuned(radio, number, sweep, at_s)
        np.maximum.at(peak, point, scale_mw * cells.peak[cell, tuning])
        energy += share * np.bincount(point, scale_mw * cells.energy[cell, tuning], len(times_s))
    return peak, energy / dwell_s


def frames_sampled(radio: FrameRadio, sweep: "Pass", where: slice) -> Complexes:
    """The complex envelope at the moment of each point."""
    if sweep.bucket_hz:
        # No method samples while it sweeps, so the level near that moment will do.
        on = radio.gate.is_on(sweep.times_s[where])
        mean_mw = radio.filtered(sweep.frequencies_hz[where], sweep.rbw_hz)[1]
        return np.sqrt(on * mean_mw).astype(np.complex128)
    times_s = sweep.times_s[where]
    field = np.zeros(len(times_s), dtype=np.complex128)
    starts_s, periods = radio.gate.bursts(times_s[0], times_s[-1])
    if not len(starts_s):
        return field
    latest = np.maximum(np.searchsorted(starts_s, times_s, "right") - 1, 0)
    for number in range(radio.frame.distinct):
        own = periods[latest] % radio.frame.distinct == number
        frame, at_s = _in_zero_span(radio, number, sweep)
        since_s = times_s[own] - starts_s[latest[own]]
        amplitude = video_filtered(np.abs(frame), at_s[1] - at_s[0], sweep.vbw_hz)
        phase = np.angle(frame)[np.minimum(np.searchsorted(at_s, since_s), len(at_s) - 1)]
        field[own] = np.interp(since_s, at_s, amplitude, 0, 0) * np.exp(1j * phase)
    return field


def _in_zero_span(radio: FrameRadio, number: int, sweep: "Pass") -> tuple[Complexes, Floats]:
    rbw_hz = max(sweep.rbw_hz, NARROWEST_HZ)
    rate_hz = _SAMPLES_PER_RESPONSE / response_s(rbw_hz)
    field, times_s = radio.field(number, sweep.start_hz, rate_hz, rbw_hz)
    return field * math.sqrt(sweep.rbw_hz / rbw_hz), times_s


def _cells(radio: FrameRadio, number: int, sweep: "Pass", frames: int) -> _Cells:
    """No finer than the sweep can tell: an eighth of a point, or of the time in one RBW."""
    if sweep.bucket_hz:
        table = radio.spectrogram(number, sweep.rbw_hz, sweep.vbw_hz)
        wanted_s = min(sweep.dwell_s, sweep.dwell_s * sweep.rbw_hz / sweep.bucket_hz) / 8
        blocks = 2 ** math.ceil(math.log2(max(BLOCKS * table.block_s / wanted_s, 1)))
        while blocks > BLOCKS or (blocks > 1 and blocks * frames > _MOST_CELLS):
            blocks //= 2
        table = table.coarsened(blocks)
        return _Cells(-table.lead_s, table.block_s, table.peak, table.energy)
    field, times_s = _in_zero_span(radio, number, sweep)
    amplitude, step_s = np.abs(field), times_s[1] - times_s[0]
    size = min(max(int(sweep.dwell_s / 8 / step_s), 1), len(field))
    firsts = np.arange(0, len(field), size)
    peak = np.maximum.reduceat(video_filtered(amplitude, step_s, sweep.vbw_hz), firsts) ** 2
    energy = np.add.reduceat(amplitude**2, firsts) * step_s
    return _Cells(times_s[0], size * step_s, peak[:, None], energy[:, None])


def _tuned(
    radio: FrameRadio, number: int, sweep: "Pass", times_s: Floats
) -> tuple[Floats | float, NDArray[np.int64] | int]:
    """What scales the cells at these times, and their columns. Zero span has only one."""
    if not sweep.bucket_hz:
        return 1.0, 0
    tuned_hz = sweep.start_hz + (times_s - sweep.start_s) * sweep.bucket_hz / sweep.dwell_s
    table = radio.spectrogram(number, sweep.rbw_hz, sweep.vbw_hz)
    return radio.scale_mw(tuned_hz, sweep.rbw_hz), table.tuning(tuned_hz - radio.center_hz)
