"""The bench file: which instruments there are, and what lies between them and the DUT."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from certify.errors import suggestion
from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.dut import Name
from certify.model.paperwork import Calibration, Lab
from certify.model.quantities import Dbm, DbmPerHz, Decibels, Metres, Seconds, VoltsPerMw
from certify.model.tables import Gain, Loss

ROLES = (
    "analyzer",
    "power_meter",
    "oscilloscope",
    "generator",
    "supply",
    "counter",
    "turntable",
    "mast",
    "network_analyzer",
)
_TYPICAL_REJECTION_DB = 60.0


class InstrumentEntry(Calibration):
    resource: str = Field(min_length=1)
    driver: str | None = None
    channel: int | None = Field(None, ge=1, le=16)
    device: str | None = Field(None, pattern=r"^[A-Za-z0-9]+$")
    timeout_s: Seconds = Field(10.0, alias="timeout")
    baud_rate: int | None = Field(None, gt=0)
    noise_dbm_per_hz: DbmPerHz = Field(-150.0, alias="noise")


class Amplifier(FileModel):
    """A path's LNA. Its gain is part of the path's loss."""

    compression_dbm: Dbm | None = Field(None, alias="compression")
    noise_figure_db: Decibels = Field(5.0, alias="noise_figure")


class Mixer(FileModel):
    """An external harmonic mixer. Its conversion loss is part of the path's loss."""

    band: Literal["Q", "U", "V", "E", "W", "F", "D"]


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
    # What its filters take off outside `range`, at least.
    rejection_db: Decibels | None = Field(None, alias="rejection")
    amplifier: Amplifier | None = None
    radiated: Radiated | None = None
    mixer: Mixer | None = None
    detector: EnvelopeDetector | None = None

    @property
    def usable(self) -> Band | None:
        """The part of the range that the loss tables cover."""
        return self.range.overlap(self.loss.coverage)

    def covers(self, band: Band) -> bool:
        return self.usable is not None and self.usable.covers(band)

    def rejection_at_db(self, frequency_hz: float) -> float:
        if self.range.holds(frequency_hz):
            return 0.0
        return _TYPICAL_REJECTION_DB if self.rejection_db is None else abs(self.rejection_db)

    @property
    def amplified(self) -> bool:
        return self.amplifier is not None or self.nearest_loss_db(self.range.center_hz) < -3

    def nearest_loss_db(self, frequency_hz: float) -> float:
        """For ranging and planning only: a reading is never corrected with this."""
        if self.usable is None:
            return 0.0
        return self.loss.at(min(max(frequency_hz, self.usable.low_hz), self.usable.high_hz))


class Simulation(FileModel):
    """Marks a simulated bench. `hands` is where its simulated operator listens."""

    hands: str
    second_harmonic_intercept_dbm: Dbm = Field(45.0, alias="second_harmonic_intercept")


class BenchFile(FileModel):
    name: str = Field(min_length=1)
    visa: str = ""
    lab: Lab = Lab()
    instruments: dict[str, InstrumentEntry]
    paths: tuple[SignalPath, ...] = Field(min_length=1, max_length=64)
    simulation: Simulation | None = None

    @field_validator("instruments", mode="before")
    @classmethod
    def _known_roles(cls, instruments: object) -> object:
        for role in instruments if isinstance(instruments, dict) else ():
            if role not in ROLES:
                raise ValueError(f"unknown role '{role}'. {suggestion(role, ROLES)}")
        return instruments

    @model_validator(mode="after")
    def _paths_lead_somewhere(self) -> Self:
        names = [path.name for path in self.paths]
        for path in self.paths:
            if names.count(path.name) > 1:
                raise ValueError(f"two paths are named '{path.name}'. Rename one.")
            if path.instrument not in self.instruments:
                raise ValueError(
                    f"the path '{path.name}' leads to '{path.instrument}', which is not under "
                    f"[instruments]. Add [instruments.{path.instrument}]."
                )
        return self

    def path(self, name: str) -> SignalPath:
        return next(path for path in self.paths if path.name == name)

    def paths_to(self, role: str) -> list[SignalPath]:
        return [path for path in self.paths if path.instrument == role]
