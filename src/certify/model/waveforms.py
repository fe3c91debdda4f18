"""What an oscilloscope is asked to do, and what it gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Capture:
    """`step_s` is the most time between samples. The screen spans `-peak_v` to `peak_v`."""

    time_s: float
    step_s: float
    peak_v: float
    # None runs free. A sampling oscilloscope always takes the DUT's trigger output instead.
    trigger_v: float | None = None
    pretrigger_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Waveform:
    """Volts into 50 ohms. A missing sample is NaN, and a clipped one lies at the screen's edge."""

    volts: NDArray[np.float32]
    step_s: float
    clipped: bool
