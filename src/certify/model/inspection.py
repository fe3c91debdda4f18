"""What `certify inspect` found out about a device."""

from pathlib import Path

from pydantic import Field

from certify.model.figures import Figure
from certify.model.notes import Note
from certify.model.results import RecordModel


class FoundBurst(RecordModel):
    length_s: float
    period_s: float
    starts_s: tuple[float, ...]


class FoundChirp(RecordModel):
    bandwidth_hz: float
    time_s: float
    period_s: float


class FoundPulse(RecordModel):
    """The width is that of a Gaussian pulse with the measured bandwidth."""

    width_s: float
    period_s: float


class FoundPower(RecordModel):
    """At the port."""

    dbm: float
    unit: str


class Inspection(RecordModel):
    center_hz: float
    # The band that holds 99 % of the power.
    bandwidth_hz: float
    # None for a device that never pauses.
    burst: FoundBurst | None
    chirp: FoundChirp | None = None
    pulse: FoundPulse | None = None
    mean_power: FoundPower | None = None
    peak_power: FoundPower | None = None
    simulated: bool = False
    remarks: tuple[Note, ...] = ()
    written: Path | None = None
    figures: tuple[Figure, ...] = Field((), exclude=True)
