"""The `power` table of a UWB standard."""

from pydantic import Field

from certify.measurements.procedure import Spec
from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.quantities import AnyPower, DbmPerMhz, Hertz, Percent

UNITS = {"peak": "dBm/50MHz", "mean": "dBm/MHz"}
PEAK_BANDWIDTH_HZ = 50e6


class MeanBand(FileModel):
    range: BandKey
    limit_dbm: DbmPerMhz = Field(alias="limit")
    # False for a part, such as an ISM band, whose power the rating does not describe.
    rated: bool = True


class PowerSpec(Spec):
    peak_limit: AnyPower
    peak_rbw_hz: Hertz = Field(alias="peak_rbw")
    mean_bands: dict[str, MeanBand] = Field(min_length=1)
    mean_rbw_hz: Hertz = Field(alias="mean_rbw")
    zoom_spans_hz: tuple[Hertz, ...] = Field(alias="zoom_spans", min_length=1)
    above_rated_percent: Percent = Field(alias="above_rated")
    tolerance_source: str
