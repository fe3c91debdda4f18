"""Measurement uncertainty: what a bench file states, and the budget behind a result."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.quantities import as_typed, plain_text, scaled

Distribution = Literal["normal", "rectangular", "triangular", "u-shaped"]

# The table for the DUT's declared gain, which turns a level at the port into an EIRP.
DUT_ANTENNA = "dut-antenna"
REFERENCE_ANTENNA = "reference-antenna"

_UNITS = {
    "dB": {"dB": "1"},
    "Hz": {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"},
    "%": {"%": "1"},
}


class Amount(NamedTuple):
    value: float
    unit: str


def _parse_amount(typed: object) -> Amount:
    text = plain_text(str(typed)).removeprefix("±").removeprefix("+/-").strip()
    for unit, multiples in _UNITS.items():
        if text.lower().endswith(unit.lower()):
            value = scaled(multiples).func(text)  # type: ignore[call-arg]
            if value < 0:
                raise ValueError("must not be negative")
            if unit == "dB" and value > 100:
                raise ValueError(f"{value:g} dB is beyond any real uncertainty")
            return Amount(value, unit)
    raise ValueError(f'{as_typed(typed)} needs its unit (dB, Hz or %), in quotes, such as "0.5 dB"')


_Amount = Annotated[Amount, PlainValidator(_parse_amount)]
_Vswr = Annotated[float, Field(ge=1, le=100)]


class Contribution(FileModel):
    """One line under `[lab.uncertainty.NAME]`."""

    # From a calibration certificate, with its coverage factor.
    expanded: _Amount | None = None
    k: float = Field(2.0, ge=1, le=10)
    # From a data sheet: the half-width of an interval.
    limit: _Amount | None = None
    distribution: Literal["rectangular", "triangular", "u-shaped"] = "rectangular"
    # A mismatch, from the two ports that face each other.
    vswr: tuple[_Vswr, _Vswr] | None = None
    range: BandKey | None = None
    # Procedures or quantities; empty for all.
    only: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for form in (self.expanded, self.limit, self.vswr)) != 1:
            raise ValueError("give exactly one of 'expanded', 'limit' and 'vswr'")
        for key, form in (("k", "expanded"), ("distribution", "limit")):
            if key in self.model_fields_set and getattr(self, form) is None:
                raise ValueError(f"'{key}' goes with '{form}' only. Leave it out.")
        return self

    @property
    def unit(self) -> str:
        amount = self.expanded or self.limit
        return amount.unit if amount else "dB"


class Component(BaseModel):
    """One line of a budget. `standard` is `value` over `divisor`."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    part: str
    name: str
    value: float
    unit: str
    distribution: Distribution
    divisor: float
    standard: float


class Uncertainty(BaseModel):
    """`expanded` is in `unit`; `combined` is in the components' unit."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    expanded: float
    unit: str
    k: float = 2.0
    combined: float = 0.0
    components: tuple[Component, ...] = ()
