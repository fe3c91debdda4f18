"""An equipment class: its band, the sources of its limits, and a table for each procedure."""

import math
from typing import Any, Literal

from pydantic import Field

from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.dates import Date
from certify.model.quantities import Hertz

Reference = Literal["port", "eirp"]
Status = Literal["in force", "draft", "expired"]
JAPAN = "Japan"


class Source(FileModel):
    """A law or report that limits come from."""

    title: str
    title_ja: str = ""
    as_of: Date | None = None
    # Whether its limits were read in the legal text. Another market's report says so.
    read_in_law: bool = False


class Standard(FileModel):
    name: str
    title: str
    title_ja: str = ""
    status: Status = "in force"
    equipment_class: str = ""
    equipment_class_ja: str = ""
    method: str
    method_ja: str = ""
    # Outside Japan, every run is a pre-compliance run.
    market: str = JAPAN
    # What else the report's first page must say, such as the rules that were not tested.
    caveat: str = ""
    caveat_ja: str = ""
    band: BandKey
    # Of a band much wider than an emission: the span around the channel that `power` measures.
    emission_span_hz: Hertz | None = Field(None, alias="emission_span")
    # With "both", an edge must meet the limits on both sides of it, and so the tighter one.
    included_edge: Literal["lower", "upper", "both"] = "lower"
    reference: Reference = "port"
    # Whether its method can test a device that has no port.
    over_the_air: bool = False
    sources: dict[str, Source]
    # Each procedure validates its own table.
    procedures: dict[str, dict[str, Any]] = Field(min_length=1)
    file: str = ""

    @property
    def is_japanese(self) -> bool:
        return self.market == JAPAN

    def in_band(self, frequency_hz: float) -> bool:
        excluded_hz = open_edge_hz(self.band, self.included_edge)
        return self.band.holds(frequency_hz) and frequency_hz != excluded_hz


def open_edge_hz(band: Band, included_edge: str) -> float:
    """The edge that belongs to the neighbouring band. Infinite where neither does."""
    return {"lower": band.high_hz, "upper": band.low_hz}.get(included_edge, math.inf)
