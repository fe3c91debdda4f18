"""A table of limit bands in a standard file."""

from typing import Annotated, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from certify.measurements.procedure import Spec
from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.quantities import Dbm, DbmPerMhz, Hertz

# "none" must be written out, so that a forgotten limit is an error and not a PASS.
Limit = Annotated[
    DbmPerMhz | None, WrapValidator(lambda value, parse: None if value == "none" else parse(value))
]


class LimitBand(FileModel):
    range: BandKey
    mean_dbm: Limit = Field(None, alias="mean")
    peak_dbm: Limit = Field(None, alias="peak")
    source: str | None = None

    def states(self, quantity: str) -> bool:
        return f"{quantity}_dbm" in self.model_fields_set

    def limit_dbm(self, quantity: str) -> float | None:
        return self.mean_dbm if quantity == "mean" else self.peak_dbm

    @property
    def lowest_dbm(self) -> float:
        return min((each for each in (self.mean_dbm, self.peak_dbm) if each is not None), default=0)


class ToleratedLines(FileModel):
    """So many spectral lines, in these ranges together, may reach a higher limit."""

    ranges: tuple[BandKey, ...]
    count: int = Field(ge=1)
    limit_dbm: Dbm = Field(alias="limit")


class MaskSpec(Spec):
    burst_mean: Literal["method", "gated"] = "method"
    ports: Literal["highest", "summed"] = "highest"
    to_second_harmonic: bool = False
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

    @model_validator(mode="after")
    def _bands_are_apart_and_complete(self) -> Self:
        for lower, upper in zip(self.rising, self.rising[1:], strict=False):
            if lower.range.overlap(upper.range):
                raise ValueError(f"the bands {lower.range} and {upper.range} overlap. Part them.")
        used = [each for each in ("mean", "peak") if any(b.states(each) for b in self.rising)]
        for name, band in self.bands.items():
            for quantity in used or ["mean"]:
                if not band.states(quantity):
                    raise ValueError(
                        f"bands.{name} has no '{quantity}'. Give a limit, or \"none\"."
                    )
        return self
