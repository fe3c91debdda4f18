"""A report's printed figures, beside what its printed inputs give."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from certify.coexistence.solve import Solution
from certify.model.base import FileModel
from certify.model.quantities import plain_text

# Reports round each line of a budget, and take 5 mm for the wavelength near 60 GHz.
_ROUNDING_DB = 0.1
_FIGURE = re.compile(r"([+-]?\d{1,9}(?:\.(\d{1,9}))?) ?(\S+)")


@dataclass(frozen=True)
class Figure:
    """`step` is the worth of the last printed digit, in the same unit as `value`."""

    text: str
    value: float
    step: float
    unit: str


def _figure(unit: str, **multiples: float) -> PlainValidator:
    scales = {unit: 1.0, **multiples}

    def parse(text: Any) -> Figure:
        match = _FIGURE.fullmatch(plain_text(str(text)))
        if match is None or match[3] not in scales:
            raise ValueError(f'write the figure as printed, with its unit, such as "3.5 {unit}"')
        scale = scales[match[3]]
        return Figure(match[0], float(match[1]) * scale, scale / 10 ** len(match[2] or ""), unit)

    return PlainValidator(parse)


_Db = Annotated[Figure | None, _figure("dB")]
_Dbm = Annotated[Figure | None, _figure("dBm")]
_Density = Annotated[Figure | None, _figure("dBm/MHz")]
_Metres = Annotated[Figure | None, _figure("m", km=1e3)]


class Printed(FileModel):
    """Each field is named after the one of `Solution` that it is compared with."""

    distance_m: _Metres = Field(None, alias="worst_distance", title="worst distance")
    interference_dbm: _Dbm = Field(None, alias="interference", title="interference")
    interference_dbm_per_mhz: _Density = Field(None, alias="density", title="interference")
    noise_dbm: _Dbm = Field(None, alias="noise", title="noise")
    allowed_dbm: _Dbm = Field(None, alias="allowed", title="allowed")
    i_over_n_db: _Db = Field(None, alias="i_over_n", title="I/N")
    margin_db: _Db = Field(None, alias="margin", title="margin")
    separation_m: _Metres = Field(None, alias="separation", title="separation")


@dataclass(frozen=True)
class Comparison:
    quantity: str
    label: str
    text: str
    printed: float
    recomputed: float | None
    unit: str
    follows: bool


def compare(printed: Printed, solution: Solution) -> tuple[Comparison, ...]:
    return tuple(
        _comparison(name, field.title or name, figure, getattr(solution, name))
        for name, field in Printed.model_fields.items()
        if (figure := getattr(printed, name))
    )


def _comparison(name: str, label: str, figure: Figure, recomputed: float | None) -> Comparison:
    rounding = (
        figure.value * (10 ** (_ROUNDING_DB / 20) - 1) if figure.unit == "m" else _ROUNDING_DB
    )
    tolerance = figure.step / 2 + rounding
    follows = recomputed is not None and abs(recomputed - figure.value) <= tolerance
    return Comparison(name, label, figure.text, figure.value, recomputed, figure.unit, follows)
