"""The device under test, as its maker declares it."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from certify.model.attachments import NamedFile
from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.control import Command, Control, ControlOptions, lines_of
from certify.model.paperwork import Nameplate
from certify.model.quantities import (
    Amperes,
    AnyPower,
    Decibels,
    Delay,
    Hertz,
    Metres,
    Percent,
    Seconds,
    Volts,
)
from certify.model.tables import Gain
from certify.model.variables import BUILT_IN, Variables, filled

DutState = Literal["off", "transmit", "receive"]
# As {port}: every transmitter takes its turn, as in normal use.
ALL_ANTENNAS = "ALL"


def _one_word_of_a_command(name: str) -> str:
    if not name.strip() or not name.isprintable() or any(sign in name for sign in ";\"'"):
        raise ValueError(
            f"{name!r} cannot be a name, since it may go into commands: "
            "leave out quotes, semicolons and line breaks"
        )
    return name


Name = Annotated[str, AfterValidator(_one_word_of_a_command)]


class Burst(FileModel):
    """The transmitter is on for `length` from each of `starts` in every period."""

    length_s: Seconds = Field(alias="length")
    period_s: Seconds = Field(alias="period")
    starts_s: tuple[Delay, ...] = Field((0.0,), alias="starts", min_length=1, max_length=1000)

    @model_validator(mode="after")
    def _fits_its_period(self) -> Self:
        if self.length_s > self.period_s:
            raise ValueError("the length must not exceed the period")
        following_s = (*self.starts_s[1:], self.starts_s[0] + self.period_s)
        for start_s, next_s in zip(self.starts_s, following_s, strict=True):
            if next_s - start_s < self.length_s * (1 - 1e-9):
                raise ValueError(
                    "'starts' must rise, and each burst must end before the next one begins. "
                    "Correct 'starts', 'length' or 'period'."
                )
        return self

    @property
    def intervals_s(self) -> list[tuple[float, float]]:
        """The start and the length of each burst in a period."""
        return [(start_s, self.length_s) for start_s in self.starts_s]

    @property
    def repeats_s(self) -> float:
        """How long a capture must be to hold every pattern of bursts."""
        return self.period_s

    @property
    def duty(self) -> float:
        return sum(length_s for _, length_s in self.intervals_s) / self.period_s

    def highest_share(self, window_s: float) -> float:
        """The most on-time in any window of this length, as a share of it."""
        whole, rest_s = divmod(window_s, self.period_s)
        starts_s, lengths_s = np.array(self.intervals_s).T
        later_s = (starts_s - starts_s[:, None]) % self.period_s
        most_s = float(np.clip(rest_s - later_s, 0.0, lengths_s).sum(axis=1).max())
        return (whole * self.period_s * self.duty + most_s) / window_s


class Pulse(FileModel):
    width_s: Seconds = Field(alias="width")
    period_s: Seconds = Field(alias="period")
    shape: Literal["gaussian", "rectangular", "other"] = "other"

    @model_validator(mode="after")
    def _fits_its_period(self) -> Self:
        if self.width_s > self.period_s:
            raise ValueError("the width must not exceed the period")
        return self


class Chirp(FileModel):
    bandwidth_hz: Hertz = Field(alias="bandwidth")
    # One ramp, with RF on.
    time_s: Seconds = Field(alias="time")
    # From the start of one ramp to that of the next.
    period_s: Seconds | None = Field(None, alias="period")

    @model_validator(mode="after")
    def _fits_its_period(self) -> Self:
        if self.time_s > self.spacing_s:
            raise ValueError("the time of one ramp must not exceed the period")
        return self

    @property
    def spacing_s(self) -> float:
        return self.period_s or self.time_s


class Mode(FileModel):
    """What differs from the DUT's usual operation in one procedure."""

    burst: Burst | Literal["continuous"] | None = None
    transmit: Command | None = None
    receive: Command | None = None
    # For a protocol.
    options: ControlOptions = {}
    config: NamedFile | None = None

    @field_validator("burst", mode="plain")
    @classmethod
    def _burst_or_continuous(cls, value: object) -> object:
        return value if value == "continuous" else Burst.model_validate(value)


class Waiver(FileModel):
    """A range that is not swept, on the strength of a filter or of the maker's design data."""

    procedure: str
    range: BandKey
    basis: Literal["filter", "design data"]
    reason: str = Field(min_length=1)


class Exposure(FileModel):
    """How near people come, and what other radios in the same device add."""

    distance_m: Metres = Field(alias="distance")
    reflection: Literal["none", "ground", "water"] = "none"
    # Each co-located radio's exposure as a share of its own limit.
    other_radios_percent: tuple[Percent, ...] = Field((), alias="other_radios")


class Detection(FileModel):
    """How the interference mitigation looks for other stations."""

    time_s: Seconds = Field(alias="time")
    probability_percent: Percent = Field(alias="probability", ge=0, le=100)
    interval_s: Seconds = Field(alias="interval")


class Dut(Nameplate):
    standard: str
    channels_hz: tuple[Hertz, ...] = Field(alias="channels", min_length=1, max_length=1000)
    ports: tuple[Name, ...] = Field(("ANT1",), max_length=64)
    # Of a DUT with no port: transmitters that take turns. Each is switched on alone.
    antennas: tuple[Name, ...] = Field((), max_length=16)
    antenna_gain: Gain | None = None
    rated_mean_power: AnyPower | None = None
    rated_peak_power: AnyPower | None = None
    supply_v: Volts | None = Field(None, alias="supply")
    supply_range_v: tuple[Volts, Volts] | None = Field(None, alias="supply_range")
    # The radio's own rail moves by 1 % or less when the supply moves by 10 %.
    supply_regulated: bool = False
    current_limit_a: Amperes = Field(1.0, alias="current_limit")
    warm_up_s: Delay = Field(0.0, alias="warm_up")
    ports_transmit_together: bool = False
    # The width that the emission stays within. It shortens a sweep to the second harmonic.
    bandwidth_hz: Hertz | None = Field(None, alias="bandwidth")
    polarization: Literal["linear", "circular", "dual"] = "linear"
    antenna_size_m: Metres | None = Field(None, alias="antenna_size")
    feeder_loss_db: Decibels = Field(0.0, alias="feeder_loss")
    waveguide_cutoff_hz: Hertz | None = Field(None, alias="waveguide_cutoff")
    burst: Burst | None = None
    # For a receiver that cannot be kept on.
    receive_burst: Burst | None = None
    pulse: Pulse | None = None
    chirp: Chirp | None = None
    control: Control | None = None
    variables: Variables = {}
    modes: dict[str, Mode] = {}
    declarations: dict[str, bool | str] = {}
    # Its mode for `frequency` is a continuous, unmodulated carrier.
    can_stop_modulation: bool = False
    waivers: tuple[Waiver, ...] = ()
    exposure: Exposure | None = None
    detection: Detection | None = None

    @model_validator(mode="after")
    def _rated_supply_is_in_its_range(self) -> Self:
        low_v, high_v = self.supply_range_v or (0.0, math.inf)
        if self.supply_range_v and not low_v <= (self.supply_v or -1.0) <= high_v:
            raise ValueError("supply_range must give the lower end first, and hold 'supply'")
        return self

    @model_validator(mode="after")
    def _antennas_have_no_ports(self) -> Self:
        if self.antennas and self.ports:
            raise ValueError("'antennas' is for a DUT with no port. Add ports = [], or remove it.")
        if ALL_ANTENNAS in self.antennas:
            raise ValueError(f"antennas: '{ALL_ANTENNAS}' stands for them all. Rename it.")
        return self

    @model_validator(mode="after")
    def _control_can_be_used(self) -> Self:
        for key, line in self.control_lines():
            try:
                filled(line, dict.fromkeys(BUILT_IN, "1") | self.variables)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        protocol = self.control and self.control.protocol
        for key, table in self.control_tables():
            if table.config and protocol != "ti-mmwave":
                raise ValueError(f'{key}.config: it needs protocol = "ti-mmwave" in [control].')
            if table.options and not protocol and table is not self.control:
                raise ValueError(f"{key}.options: they need a 'protocol' in [control].")
        return self

    def control_tables(self) -> Iterator[tuple[str, Control | Mode]]:
        yield from [("control", self.control)] if self.control else []
        yield from ((f"modes.{name}", mode) for name, mode in self.modes.items())

    def control_lines(self) -> Iterator[tuple[str, str]]:
        """Every line of `[control]` and `[modes]`, with its key."""
        for key, table in self.control_tables():
            for state in ("transmit", "receive", "off"):
                yield from ((f"{key}.{state}", x) for x in lines_of(getattr(table, state, None)))

    @property
    def supply_limits_v(self) -> tuple[float, float]:
        """10 % either side of the rated voltage, or the declared range where that is narrower."""
        rated_v = self.supply_v or 0.0
        low_v, high_v = self.supply_range_v or (0.0, math.inf)
        return max(round(0.9 * rated_v, 6), low_v), min(round(1.1 * rated_v, 6), high_v)

    @property
    def modulation_period_s(self) -> float:
        """How long it takes, within a burst, to emit at every frequency once."""
        return max(
            self.chirp.spacing_s if self.chirp else 0, self.pulse.period_s if self.pulse else 0
        )

    @field_validator("channels_hz", "ports", "antennas")
    @classmethod
    def _each_once(cls, items: tuple[object, ...]) -> tuple[object, ...]:
        if len(set(items)) < len(items):
            raise ValueError("lists the same one twice")
        return items

    def burst_in(self, procedure: str) -> Burst | None:
        burst = self.modes.get(procedure, Mode()).burst or self.burst
        return burst if isinstance(burst, Burst) and burst.duty < 1 else None
