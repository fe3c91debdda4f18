"""A trace that an instrument saved, with whatever its file says about it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from certify.model.base import Floats

Detector = Literal[
    "peak", "sample", "rms", "average", "normal", "negative_peak", "quasi_peak", "cispr_average",
    "rms_average", "other",
]  # fmt: skip
TraceMode = Literal["clear_write", "max_hold", "min_hold", "average"]

# 1 V across 50 Ω is 20 mW.
_DBV_IN_DBM = 10 * np.log10(20.0)
_OFFSETS_DB = {
    "dBm": 0.0,
    "dBW": 30.0,
    "dBpW": -90.0,
    "dBV": _DBV_IN_DBM,
    "dBmV": _DBV_IN_DBM - 60,
    "dBuV": _DBV_IN_DBM - 120,
}
_LINEAR = {
    "W": (10, "dBW"),
    "mW": (10, "dBm"),
    "V": (20, "dBV"),
    "mV": (20, "dBmV"),
    "uV": (20, "dBuV"),
}


@dataclass(frozen=True, eq=False)
class SavedTrace:
    """`x` never falls, and every value is finite. None stands for what the file does not state.

    `level_offset_db` and `transducer` are already in `y`: the instrument applied them.
    `mixed_ranges` marks a scan whose parts differ in settings, so that no one RBW is true of it.
    """

    x: Floats
    y: Floats
    x_unit: Literal["Hz", "s"]
    y_unit: str
    format: str
    name: str | None = None
    rbw_hz: float | None = None
    rbw_is_6db: bool | None = None
    vbw_hz: float | None = None
    stated_detector: str | None = None
    detector: Detector | None = None
    mode: TraceMode | None = None
    sweep_time_s: float | None = None
    sweep_count: int | None = None
    center_hz: float | None = None
    attenuation_db: float | None = None
    level_offset_db: float | None = None
    transducer: str | None = None
    model: str | None = None
    serial: str | None = None
    notes: tuple[str, ...] = ()
    mixed_ranges: bool = False
    from_oscilloscope: bool = False

    @property
    def max_hold(self) -> bool | None:
        return None if self.mode is None else self.mode == "max_hold"

    def levels_dbm(self) -> Floats | None:
        """Power into 50 Ω; None for a field strength, a density, a ratio or a waveform."""
        if self.from_oscilloscope:
            return None
        if self.y_unit in _OFFSETS_DB:
            return self.y + float(_OFFSETS_DB[self.y_unit])
        if self.y_unit in _LINEAR and (self.y > 0).all():
            per_decade, unit = _LINEAR[self.y_unit]
            levels_db: Floats = per_decade * np.log10(self.y)
            return levels_db + float(_OFFSETS_DB[unit])
        return None
