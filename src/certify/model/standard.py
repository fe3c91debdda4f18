"""An equipment class: its band, the sources of its limits, and a table for each procedure."""

from typing import Any, Literal

from pydantic import Field

from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.dates import Date

Reference = Literal["port", "eirp"]
Status = Literal["in force", "draft", "expired"]


class Source(FileModel):
    """A law or report that limits come from."""

    title: str
    title_ja: str = ""
    as_of: Date | None = None


class Standard(FileModel):
    name: str
    title: str
    title_ja: str = ""
    status: Status = "in force"
    equipment_class: str = ""
    equipment_class_ja: str = ""
    method: str
    method_ja: str = ""
    band: BandKey
    included_edge: Literal["lower", "upper"] = "lower"
    reference: Reference = "port"
    # Whether its method can test a device that has no port.
    over_the_air: bool = False
    sources: dict[str, Source]
    # Each procedure validates its own table.
    procedures: dict[str, dict[str, Any]] = Field(min_length=1)
    file: str = ""

    def in_band(self, frequency_hz: float) -> bool:
        excluded_hz = self.band.high_hz if self.included_edge == "lower" else self.band.low_hz
        return self.band.holds(frequency_hz) and frequency_hz != excluded_hz
