"""The bench file: which instruments there are, and what lies between them and the DUT."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from certify.errors import suggestion
from certify.model.base import FileModel
from certify.model.paperwork import Calibration, Lab
from certify.model.paths import SignalPath, SwitchLines
from certify.model.quantities import Dbm, DbmPerHz, Decibels, Delay, Hertz, Seconds
from certify.model.tables import Correction, Gain, Loss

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
    "switch",
)
# Begins the resource of an instrument that is simulated in this process.
IN_PROCESS = "SIM::"
BY_OPERATOR = "operator"
HAND_ROLES = ("supply", "turntable", "mast")


class InstrumentEntry(Calibration):
    resource: str = Field(min_length=1)
    driver: str | None = None
    channel: int | None = Field(None, ge=1, le=16)
    device: str | None = Field(None, pattern=r"^[A-Za-z0-9]+$")
    transducers: Literal["off"] | None = None
    timeout_s: Seconds = Field(10.0, alias="timeout")
    baud_rate: int | None = Field(None, gt=0)
    noise_dbm_per_hz: DbmPerHz = Field(-150.0, alias="noise")
    # For a switch: how long its contacts bounce.
    settle_s: Delay = Field(0.05, alias="settle", le=60)


class Choices(Lab):
    """Where the method leaves the route to the lab."""

    mean_power_route: Literal["zero-span", "burst-duty", "rms"] = "zero-span"
    radiated_power_route: Literal["calibrated-path", "substitution"] = "calibrated-path"
    # Without it, the purpose decides.
    search: Literal["screened", "method"] | None = None
    # A shorter gap between an FMCW sensor's ramps counts as on-time.
    shortest_off_time_s: Delay = Field(0.0, alias="shortest_off_time")
    # Without it, the analyzer's widest up to 50 MHz, or an I/Q capture.
    peak_rbw_hz: Hertz | None = Field(None, alias="peak_rbw")


class Feeds(FileModel):
    """Losses from the generator's output to each place that it is connected to."""

    to_path: Loss = Correction()
    to_dut_antenna: Loss = Correction()
    to_reference_antenna: Loss = Correction()
    # Into the DUT's port while the analyzer watches it, through a coupler.
    to_dut: Loss | None = None
    # Those that hold an amplifier, so that a negative loss is meant.
    amplified: tuple[
        Literal["to_path", "to_dut_antenna", "to_reference_antenna", "to_dut"], ...
    ] = ()


class ReferenceAntenna(FileModel):
    gain: Gain


class MeasuredFilter(FileModel):
    rbw_hz: Hertz = Field(alias="rbw")
    width_hz: Hertz = Field(alias="width")
    noise_bandwidth_factor: float = Field(gt=0.5, lt=2)
    # How far a pulse reads under the 20 log law, where that was verified.
    shortfall_db: Decibels | None = Field(None, alias="shortfall")


class FilterCheck(FileModel):
    """What `rbw-check` found. It holds for the analyzer with this serial number only."""

    serial: str
    filters: tuple[MeasuredFilter, ...]


class Simulation(FileModel):
    """Marks a simulated bench. `hands` is where its simulated operator listens."""

    hands: str
    # Where a simulated DUT speaks the protocol of its file.
    dut: str | None = None
    second_harmonic_intercept_dbm: Dbm = Field(45.0, alias="second_harmonic_intercept")


class BenchFile(FileModel):
    name: str = Field(min_length=1)
    visa: str = ""
    lab: Choices = Choices()
    instruments: dict[str, InstrumentEntry]
    paths: tuple[SignalPath, ...] = Field(min_length=1, max_length=64)
    # The lines that join a port of the DUT, or the generator, to the switched paths.
    switch_inputs: dict[str, SwitchLines] = {}
    generator_feeds: Feeds = Feeds()
    reference_antenna: ReferenceAntenna | None = None
    rbw_check: FilterCheck | None = None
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
        for role in self.instruments:
            if not self.has(role) and role not in HAND_ROLES:
                raise ValueError(f"instruments.{role}: the operator cannot be its resource")
        names = [path.name for path in self.paths]
        for complaint in self.lab.stray_uncertainty([*self.instruments, *names]):
            raise ValueError(complaint)
        for path in self.paths:
            if names.count(path.name) > 1:
                raise ValueError(f"two paths are named '{path.name}'. Rename one.")
            if path.instrument not in self.instruments:
                raise ValueError(
                    f"the path '{path.name}' leads to '{path.instrument}', which is not under "
                    f"[instruments]. Add [instruments.{path.instrument}]."
                )
        return self

    @model_validator(mode="after")
    def _switch_tells_paths_apart(self) -> Self:
        if not self.has("switch") and (self.switch_inputs or any(x.switch for x in self.paths)):
            raise ValueError(
                "there are lines for a switch, but no switch. Add [instruments.switch]."
            )
        for path in self.paths:
            if path.instrument == "switch":
                raise ValueError(
                    f"the path '{path.name}' must lead to an instrument that measures."
                )
            for other in filter(path.rivals, self.paths):
                if path.switch == other.switch:
                    raise ValueError(
                        f"the paths '{path.name}' and '{other.name}' have the same 'switch' lines. "
                        "Correct them, or remove them from one that is connected by hand."
                    )
        if len(set(self.switch_inputs.values())) < len(self.switch_inputs):
            raise ValueError("switch_inputs: two inputs have the same lines. Correct them.")
        return self

    def path(self, name: str) -> SignalPath:
        return next(path for path in self.paths if path.name == name)

    def paths_to(self, role: str, radiated: bool = False) -> list[SignalPath]:
        leading = (path for path in self.paths if path.instrument == role)
        return [path for path in leading if bool(path.radiated) == radiated]

    def has(self, role: str) -> bool:
        """Whether an instrument, and not the operator or nobody, plays this role."""
        return role in self.instruments and self.instruments[role].resource != BY_OPERATOR
