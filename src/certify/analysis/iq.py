"""A Gaussian resolution filter in software, for complex samples whose square is a power."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from certify.model.base import Floats

Samples = NDArray[np.complex64]

# So many samples in each 1 / RBW leave a pulse's top at most 0.03 dB between two of them.
_SAMPLES_PER_RBW = 16


def filtered_powers(
    samples: Samples, rate_hz: float, filters: Iterable[tuple[float, float]]
) -> Iterator[Floats]:
    """The power over the same time behind each filter (RBW, offset), in steps of its own."""
    spectrum = fft.fftshift(fft.fft(samples, norm="forward"))
    bin_hz, zero, half = rate_hz / len(samples), len(samples) // 2, (len(samples) - 1) // 2
    for rbw_hz, offset_hz in filters:
        size = fft.next_fast_len(round(_SAMPLES_PER_RBW * rbw_hz / bin_hz))
        reach, middle = round(3 * rbw_hz / bin_hz), round(offset_hz / bin_hz)
        first, last = max(middle - reach, -half), min(middle + reach, half)
        bins = np.arange(first - middle, last - middle + 1, dtype=np.float32)
        shape = np.exp2(-2 * (bins * np.float32(bin_hz / rbw_hz)) ** 2)
        passed = spectrum[zero + first : zero + last + 1] * shape
        yield np.square(_magnitudes(passed, size), dtype=np.float64)


def _magnitudes(spectrum: Samples, size: int) -> NDArray[np.float32]:
    """Of the inverse transform, padded to `size`.

    It is done as several interleaved short ones, which together take a third of the time.
    """
    count = next((each for each in (4, 5, 6, 7, 9, 11) if size % each == 0), 1)
    angles = np.arange(len(spectrum), dtype=np.float32) * np.float32(2 * np.pi / size)
    one_step_later = np.empty_like(spectrum)
    one_step_later.real, one_step_later.imag = np.cos(angles), np.sin(angles)
    parts = np.zeros((size // count, count), np.complex64)
    for part in parts.T:
        for start in range(0, len(spectrum), len(part)):
            folded = spectrum[start : start + len(part)]
            part[: len(folded)] += folded
        spectrum = spectrum * one_step_later
    return np.asarray(np.abs(fft.ifft(parts, axis=0, norm="forward", overwrite_x=True)).ravel())
