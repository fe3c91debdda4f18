"""A Gaussian resolution filter in software, for complex samples whose square is a power."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from certify.model.base import Floats

# So many samples in each 1 / RBW leave a pulse's top at most 0.03 dB between two of them.
_SAMPLES_PER_RBW = 16


def filtered_powers(
    samples: NDArray[np.complex64], rate_hz: float, rbw_hz: float, offsets_hz: Sequence[float]
) -> Iterator[Floats]:
    """The power over the same time behind a filter at each offset, in steps of its own."""
    spectrum = fft.fft(samples, norm="forward")
    bin_hz = rate_hz / len(samples)
    size = fft.next_fast_len(round(_SAMPLES_PER_RBW * rbw_hz / bin_hz))
    for offset_hz in offsets_hz:
        reach, middle = round(3 * rbw_hz / bin_hz), round(offset_hz / bin_hz)
        half = (len(samples) - 1) // 2
        bins = np.arange(max(middle - reach, -half), min(middle + reach, half) + 1)
        passed = np.zeros(size, np.complex64)
        passed[bins - middle] = spectrum[bins] * 0.5 ** (
            2 * ((bins - middle) * bin_hz / rbw_hz) ** 2
        )
        yield np.abs(fft.ifft(passed, norm="forward", overwrite_x=True)).astype(np.float64) ** 2
