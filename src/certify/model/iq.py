"""What an analyzer is asked to capture as I/Q samples, and what it gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certify.model.sweeps import FrontEnd


@dataclass(frozen=True)
class IqCapture:
    """`bandwidth_hz` is the flat part around the centre. It and `time_s` are minimums."""

    center_hz: float
    bandwidth_hz: float
    time_s: float
    # Starts `delay_s` after the power first rises through `trigger_dbm`; before it, if negative.
    trigger_dbm: float | None = None
    delay_s: float = 0.0


@dataclass(frozen=True, eq=False)
class IqRecord:
    """Uncorrected samples, with the settings as they were read back."""

    capture: IqCapture
    rate_hz: float
    front_end: FrontEnd
    # The square of a sample's magnitude is its power in milliwatts.
    samples: NDArray[np.complex64]
    overloaded: bool
