"""A signal path from the DUT to an instrument, and the parts that it may hold."""

import math
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.dut import Name
from certify.model.paperwork import Part
from certify.model.quantities import Dbm, Decibels, Hertz, Metres, VoltsPerMw
from certify.model.tables import Correction, Gain, Loss, Table

LIGHT_M_PER_S = 299_792_458.0
_TYPICAL_REJECTION_DB = 60.0


def free_space_loss(distance_m: float) -> Correction:
    ends_hz = np.array([1.0, 1e13])
    loss_db = 20 * np.log10(4 * math.pi * distance_m * ends_hz / LIGHT_M_PER_S)
    return Correction(tables=(Table("free space", ends_hz, loss_db, log_frequency=True),))


def _switch_lines(given: object) -> tuple[str, ...]:
    lines = [given] if isinstance(given, str) else given
    if not isinstance(lines, list | tuple) or not all(
        isinstance(line, str) and line.strip() and line.isprintable() for line in lines
    ):
        raise ValueError('must be a list of commands, one in each pair of quotes: ["SETA=1"]')
    return tuple(line.strip() for line in lines)


SwitchLines = Annotated[tuple[str, ...], BeforeValidator(_switch_lines)]


class Amplifier(FileModel):
    """A path's LNA. Its gain is part of the path's loss."""

    compression_dbm: Dbm | None = Field(None, alias="compression")
    noise_figure_db: Decibels = Field(5.0, alias="noise_figure")


class Mixer(FileModel):
    """An external harmonic mixer. Its conversion loss is part of the path's loss."""

    band: Literal["Q", "U", "V", "E", "W", "F", "D", "G"]
    # The most that it passes linearly, after the path's loss. The analyzer cannot tell.
    max_output_dbm: Dbm | None = Field(None, alias="max_output")


class EnvelopeDetector(FileModel):
    """A square-law diode ahead of an oscilloscope."""

    volts_per_mw: VoltsPerMw = Field(alias="sensitivity")
    square_law_to_dbm: Dbm = Field(-10.0, alias="square_law_to")


class Radiated(FileModel):
    """The path begins in the air, `distance` from a measuring antenna. `loss` follows that."""

    distance_m: Metres = Field(alias="distance")
    antenna_gain: Gain
    # The measuring antenna's largest dimension, for the far-field check.
    aperture_m: Metres | None = Field(None, alias="aperture")


class SignalPath(FileModel):
    name: Name
    range: BandKey
    loss: Loss
    instrument: str = "analyzer"
    description: str = ""
    # For the report, from the DUT's end.
    parts: tuple[Part, ...] = Field((), max_length=8)
    # What its filters take off outside `range`, at least.
    rejection_db: Decibels | None = Field(None, alias="rejection")
    amplifier: Amplifier | None = None
    radiated: Radiated | None = None
    mixer: Mixer | None = None
    # Of a down-converter ahead of a counter, which sees the carrier less this.
    local_oscillator_hz: Hertz | None = Field(None, alias="local_oscillator")
    detector: EnvelopeDetector | None = None
    # What the bench's switch is sent to select it.
    switch: SwitchLines = ()

    @property
    def antenna(self) -> object:
        """Equal for the paths that begin at the same measuring antenna, and for cabled ones."""
        if (air := self.radiated) is None:
            return None
        tables = [
            (x.frequencies_hz.tolist(), x.values_db.tolist()) for x in air.antenna_gain.tables
        ]
        return air.distance_m, air.aperture_m, air.antenna_gain.constant_db, tables

    def rivals(self, other: "SignalPath") -> bool:
        """Whether the switch alone decides which of the two is in use."""
        same_ends = (self.instrument, self.antenna) == (other.instrument, other.antenna)
        return self.name != other.name and bool(self.switch and other.switch) and same_ends

    @cached_property
    def correction(self) -> Correction:
        """From a reading to the level at the DUT's port; on a radiated path, to EIRP."""
        if self.radiated is None:
            return self.loss
        return self.loss + free_space_loss(self.radiated.distance_m) + -self.radiated.antenna_gain

    @cached_property
    def usable(self) -> Band | None:
        """The part of the range that the loss tables cover."""
        return self.range.overlap(self.correction.coverage)

    def covers(self, band: Band) -> bool:
        return self.usable is not None and self.usable.covers(band)

    def rejection_at_db(self, frequency_hz: float) -> float:
        if self.range.holds(frequency_hz):
            return 0.0
        return _TYPICAL_REJECTION_DB if self.rejection_db is None else abs(self.rejection_db)

    @property
    def amplified(self) -> bool:
        has_gain = self.usable is not None and self.loss.at(self.usable.center_hz) < -3
        return self.amplifier is not None or has_gain

    def nearest_loss_db(self, frequency_hz: float, wired: bool = False) -> float:
        """For ranging and planning, never for a reading. `wired` leaves out the air."""
        loss = self.loss if wired else self.correction
        return loss.at(self.usable.nearest(frequency_hz)) if self.usable else 0.0
