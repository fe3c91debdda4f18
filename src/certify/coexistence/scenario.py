"""One case of a study: interferer, path, victim and criterion."""

from typing import Self

from pydantic import Field, model_validator

from certify.coexistence.units import DbPerKm, Kelvin, PerKm2, Share, SquareMetres, Words
from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.quantities import AnyPower, Dbi, Dbm, Decibels, Degrees, Hertz, Metres

Losses = dict[Words, Decibels]


class Antenna(FileModel):
    """With a beamwidth, the IEEE 802.15.3c reference pattern; without, one gain all round."""

    gain_dbi: Dbi = Field(0.0, alias="gain")
    beamwidth_deg: Degrees | None = Field(None, alias="beamwidth", ge=0.001, le=360)
    side_lobe_dbi: Dbi | None = Field(None, alias="side_lobe")
    off_axis_deg: Degrees = Field(0.0, alias="off_axis", ge=-180, le=180)

    @model_validator(mode="after")
    def _has_a_pattern_to_turn(self) -> Self:
        if self.beamwidth_deg is None and (self.off_axis_deg or self.side_lobe_dbi is not None):
            raise ValueError("'off_axis' and 'side_lobe' need a pattern. Add 'beamwidth'.")
        return self


class Interferer(FileModel):
    """`losses` say what this transmitter emits, so a measured power replaces them too."""

    power: AnyPower
    bandwidth_hz: Hertz | None = Field(None, alias="bandwidth")
    band: BandKey | None = None
    antenna: Antenna = Antenna()
    losses_db: Losses = Field({}, alias="losses")
    count: int = Field(1, ge=1, le=10**12, strict=True)

    @model_validator(mode="after")
    def _total_power_has_a_width(self) -> Self:
        if self.power.unit == "dBm" and self.bandwidth_hz is None:
            raise ValueError("a power in dBm is spread over a 'bandwidth'. Add it.")
        return self


class Population(FileModel):
    """Interferers spread evenly: over a `footprint`, or around the victim out to a `radius`."""

    density_per_km2: PerKm2 = Field(alias="density")
    devices_per_person: float = Field(1.0, gt=0, strict=True)
    active_percent: Share = Field(100.0, alias="active")
    footprint_m2: SquareMetres | None = Field(None, alias="footprint")
    radius_m: Metres | None = Field(None, alias="radius")

    @model_validator(mode="after")
    def _one_area(self) -> Self:
        if (self.footprint_m2 is None) == (self.radius_m is None):
            raise ValueError("give exactly one of 'footprint' and 'radius'")
        return self


class Clutter(FileModel):
    loss_db: Decibels = Field(alias="loss", ge=0)
    beyond_m: Metres = Field(alias="beyond")


class Other(FileModel):
    """A further interferer of the same kind. It moves by as much as the first one does."""

    distance_m: Metres = Field(alias="distance")
    victim_gain_dbi: Dbi = Field(alias="victim_gain")


class RadioPath(FileModel):
    """Distances are along the ground. Without `distance`, the budget is for the worst one."""

    distance_m: Metres | None = Field(None, alias="distance")
    nearest_m: Metres = Field(1e-3, alias="nearest")
    farthest_m: Metres = Field(1e8, alias="farthest")
    height_difference_m: Metres | None = Field(None, alias="height_difference")
    absorption_db_per_km: DbPerKm = Field(0.0, alias="absorption")
    clutter: Clutter | None = None
    losses_db: Losses = Field({}, alias="losses")
    others: tuple[Other, ...] = Field((), max_length=100)

    @model_validator(mode="after")
    def _distances_in_order(self) -> Self:
        if self.nearest_m >= self.farthest_m:
            raise ValueError("'nearest' must be less than 'farthest'")
        if self.distance_m and not self.nearest_m <= self.distance_m <= self.farthest_m:
            raise ValueError("'distance' must lie between 'nearest' and 'farthest'")
        for other in self.others:
            if self.distance_m is None or other.distance_m < self.distance_m:
                raise ValueError("with 'others', give the nearest interferer's as 'distance'")
        return self


class Victim(FileModel):
    frequency_hz: Hertz = Field(alias="frequency")
    bandwidth_hz: Hertz = Field(alias="bandwidth")
    antenna: Antenna = Antenna()
    losses_db: Losses = Field({}, alias="losses")
    noise_dbm: Dbm | None = Field(None, alias="noise")
    temperature_k: Kelvin | None = Field(None, alias="noise_temperature")
    noise_figure_db: Decibels | None = Field(None, alias="noise_figure", ge=0)

    @property
    def noise_is_derived(self) -> bool:
        return self.temperature_k is not None or self.noise_figure_db is not None

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.noise_dbm is not None and self.noise_is_derived:
            raise ValueError("give 'noise', or 'noise_temperature' and 'noise_figure', not both")
        return self


class Wanted(FileModel):
    """The victim's own signal: as received, over a link, or as a radar's echo.

    An echo without a `distance` comes from whatever carries the interferer.
    """

    power_dbm: Dbm = Field(alias="power")
    gain_dbi: Dbi | None = Field(None, alias="gain")
    distance_m: Metres | None = Field(None, alias="distance")
    cross_section_m2: SquareMetres | None = Field(None, alias="cross_section")
    losses_db: Losses = Field({}, alias="losses")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        travels = self.distance_m is not None or self.cross_section_m2 is not None
        if travels != (self.gain_dbi is not None):
            raise ValueError(
                "give 'power' alone for a received level; add 'gain' and 'distance' for a link, "
                "or 'gain' and 'cross_section' for a radar"
            )
        return self


class Criterion(FileModel):
    threshold: AnyPower | None = None
    i_over_n_db: Decibels | None = Field(None, alias="i_over_n")
    c_over_i_db: Decibels | None = Field(None, alias="c_over_i")

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        if [self.threshold, self.i_over_n_db, self.c_over_i_db].count(None) != 2:
            raise ValueError("give exactly one of 'threshold', 'i_over_n' and 'c_over_i'")
        return self


class Scenario(FileModel):
    interferer: Interferer
    population: Population | None = None
    path: RadioPath
    victim: Victim
    wanted: Wanted | None = None
    criterion: Criterion

    @property
    def radius_m(self) -> float | None:
        return self.population.radius_m if self.population else None

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        has_noise = self.victim.noise_dbm is not None or self.victim.noise_is_derived
        if self.criterion.i_over_n_db is not None and not has_noise:
            raise ValueError(
                "criterion.i_over_n needs the victim's noise. Add 'noise', 'noise_temperature' "
                "or 'noise_figure' under [victim]."
            )
        if (self.criterion.c_over_i_db is None) != (self.wanted is None):
            raise ValueError("criterion.c_over_i and [wanted] go together. Give both or neither.")
        if self.population and self.path.others:
            raise ValueError("[population] and path.others both place interferers. Keep one.")
        if self.radius_m and (self.path.distance_m or self.path.nearest_m) >= 0.999 * self.radius_m:
            raise ValueError("population.radius must lie beyond path.distance and path.nearest")
        return self
