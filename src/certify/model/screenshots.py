"""The analyzer's own picture of one sweep."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict

from certify.model.attachments import Attachment


class Screenshot(BaseModel):
    """`evidence` is the journal entry that holds the sweep. The settings are as read back."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    file: Attachment
    evidence: int
    time: datetime
    start_hz: float
    stop_hz: float
    rbw_hz: float
    vbw_hz: float
    # The trace's highest point, as the screen shows it: with no correction.
    highest_dbm: float
