"""What a test report must state beyond the measurements: who, for whom, and with what."""

from datetime import date, timedelta
from typing import Literal

from pydantic import Field

from certify.model.base import FileModel
from certify.model.dates import Date


class Nameplate(FileModel):
    """The keys of a DUT file that say what it is."""

    name: str = Field(min_length=1)
    manufacturer: str = ""
    serial: str = ""


class Calibration(FileModel):
    """The keys of an instrument's table that concern its calibration."""

    calibrated: Date | None = None
    calibrated_by: str = ""

    @property
    def valid_through(self) -> date | None:
        """One year from the first day of the next month (Radio Act, Art. 24-2(4))."""
        if self.calibrated is None:
            return None
        years, month = divmod(self.calibrated.month, 12)
        return date(self.calibrated.year + years + 1, month + 1, 1) - timedelta(days=1)


class Lab(FileModel):
    """Choices that are the lab's to make."""

    burst_mean: Literal["method", "gated"] = "method"
