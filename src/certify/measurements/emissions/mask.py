"""A table of limit bands in a standard file."""

import math
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, WrapValidator, model_validator

from certify.measurements.procedure import Spec
from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.field_strength import eirp_dbm
from certify.model.quantities import Dbm, DbmPerMhz, Hertz, Power, parse_power

# "gated-on" is the mean over 1 ms that the DUT would show if it never paused.
MeanOver = Literal["burst", "1 ms", "gated-on"]
PER_MHZ, PER_50_MHZ, AS_FIELD = "dBm/MHz", "dBm/50MHz", "field"
# No peak in 50 MHz lies further than this over the peak in 1 MHz.
TO_50_MHZ_DB = 20 * math.log10(50)


def _parse_limit(value: object) -> Power | None:
    """A limit of "none" must be written out, so that a forgotten one is an error and not a PASS."""
    if value == "none":
        return None
    level_dbm = eirp_dbm(value)
    return (
        parse_power(value, ("/MHz", "/50MHz", ""))
        if level_dbm is None
        else Power(level_dbm, AS_FIELD)
    )


Limit = Annotated[Power | None, PlainValidator(_parse_limit)]
DensityLimit = Annotated[
    DbmPerMhz | None, WrapValidator(lambda value, parse: None if value == "none" else parse(value))
]


class LimitBand(FileModel):
    range: BandKey
    mean: Limit = None
    peak: Limit = None
    source: str | None = None
    # In place of the procedure's. Such a band may lie within another.
    rbw_hz: Hertz | None = Field(None, alias="rbw")
    # The law's bandwidth for the mean, where that is narrower than `rbw`.
    narrowest_rbw_hz: Hertz | None = Field(None, alias="narrowest_rbw")
    # With either of these the peak can pass a device, but cannot fail it.
    quasi_peak: bool = False
    peak_in_doubt: bool = False
    # False where the method lets no waiver stand in for the sweep.
    waivable: bool = True

    def states(self, quantity: str) -> bool:
        return quantity in self.model_fields_set

    def limit_dbm(self, quantity: str) -> float | None:
        limit = self.mean if quantity == "mean" else self.peak
        return limit.dbm if limit else None

    def in_50_mhz(self, quantity: str) -> bool:
        return quantity == "peak" and self.peak is not None and self.peak.unit == PER_50_MHZ

    def searched_dbm(self, quantity: str) -> float:
        """What surely meets the limit, behind the filter of the search."""
        limit_dbm = self.limit_dbm(quantity)
        return (
            math.inf if limit_dbm is None else limit_dbm - TO_50_MHZ_DB * self.in_50_mhz(quantity)
        )

    @property
    def lowest_dbm(self) -> float:
        lowest_dbm = min(self.searched_dbm("mean"), self.searched_dbm("peak"))
        return lowest_dbm if math.isfinite(lowest_dbm) else 0

    @property
    def limits_a_field(self) -> bool:
        return any(each and each.unit == AS_FIELD for each in (self.mean, self.peak))

    @model_validator(mode="after")
    def _units_fit_the_bandwidth(self) -> Self:
        usual = "dBm" if self.rbw_hz else PER_MHZ
        for quantity, limit in (("mean", self.mean), ("peak", self.peak)):
            converted = self.in_50_mhz(quantity) and not self.rbw_hz
            if limit and limit.unit not in (usual, AS_FIELD) and not converted:
                raise ValueError(
                    f"'{quantity}' has the unit '{limit.unit}', but a band "
                    f"{'with' if self.rbw_hz else 'without'} an 'rbw' of its own needs {usual}"
                )
        if self.narrowest_rbw_hz and not self.narrowest_rbw_hz < (self.rbw_hz or 0):
            raise ValueError("'narrowest_rbw' needs a wider 'rbw' to search with. Add one.")
        return self


class ToleratedLines(FileModel):
    """So many spectral lines, in these ranges together, may reach a higher limit."""

    ranges: tuple[BandKey, ...]
    count: int = Field(ge=1)
    limit_dbm: Dbm = Field(alias="limit")


class Stop(FileModel):
    """The search of a DUT below this frequency ends at that harmonic, or else at `at_most`."""

    below_hz: Hertz = Field(alias="below")
    harmonic: int = Field(ge=2)
    at_most_hz: Hertz = Field(alias="at_most")


class MaskSpec(Spec):
    mean_over: MeanOver = "burst"
    burst_mean: Literal["method", "gated"] = "method"
    # "together" sums them only where the DUT says that they transmit together.
    ports: Literal["highest", "summed", "together"] = "highest"
    to_second_harmonic: bool = False
    stops: tuple[Stop, ...] = ()
    tolerated_lines: ToleratedLines | None = None
    # Where the method lets a range go unswept: behind a filter, and above this on design data.
    waivers_on_filter: bool = False
    waivers_on_design_data_above_hz: Hertz | None = Field(
        None, alias="waivers_on_design_data_above"
    )
    rbw_hz: Hertz = Field(alias="rbw")
    vbw_hz: Hertz = Field(alias="vbw")
    zero_span_vbw_hz: Hertz | None = Field(None, alias="zero_span_vbw")
    zoom_spans_hz: tuple[Hertz, ...] = Field(alias="zoom_spans", min_length=1)
    bands: dict[str, LimitBand] = Field(min_length=1)

    @property
    def rising(self) -> list[LimitBand]:
        return sorted(self.bands.values(), key=lambda band: band.range)

    @property
    def by_3_db_rule(self) -> bool:
        return (self.mean_over, self.burst_mean) == ("burst", "method")

    def zoom_spans_for(self, band: LimitBand) -> tuple[float, ...]:
        """As many RBWs wide in every band."""
        share = (band.rbw_hz or self.rbw_hz) / self.rbw_hz
        return tuple(round(share * each, 0) for each in self.zoom_spans_hz)

    @model_validator(mode="after")
    def _bands_are_apart_and_complete(self) -> Self:
        for lower, upper in combinations(self.rising, 2):
            if lower.range.overlap(upper.range) and lower.rbw_hz == upper.rbw_hz:
                raise ValueError(f"the bands {lower.range} and {upper.range} overlap. Part them.")
        usual = [band for band in self.rising if not band.rbw_hz]
        for name, band in self.bands.items():
            alike = [band] if band.rbw_hz else usual
            used = [each for each in ("mean", "peak") if any(b.states(each) for b in alike)]
            for quantity in used or ["mean"]:
                if not band.states(quantity):
                    raise ValueError(
                        f"bands.{name} has no '{quantity}'. Give a limit, or \"none\"."
                    )
            if band.in_50_mhz("peak") and self.rbw_hz != 1e6:
                raise ValueError(f'bands.{name}: a peak in 50 MHz needs rbw = "1 MHz". Set it.')
        return self
