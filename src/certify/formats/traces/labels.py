"""What the user says about a saved file that the file itself cannot."""

import re
from collections.abc import Iterable, Mapping
from typing import Literal

from pydantic import Field

from certify.formats.config.validation import validate
from certify.model.base import FileModel
from certify.model.dut import DutState
from certify.model.quantities import Hertz, Volts, plain_text

_TAG = re.compile(r"(?<![a-z])(channel|port|supply|path|rbw|detector|center)=([^,=]+)(?=,|$)", re.I)
_STATE_WORDS: dict[DutState, str] = {
    "off": r"dut[-_ ]?off|ambient",
    "receive": r"rx|receiver?|receiving|受信",
    "transmit": r"tx|transmit(ter|ting)?|送信",
}


class Labels(FileModel):
    """`rbw`, `detector` and `center` count only where the file does not state them."""

    state: DutState = "transmit"
    channel_hz: Hertz | None = Field(None, alias="channel")
    port: str | None = None
    supply_v: Volts | None = Field(None, alias="supply")
    path: str | None = None
    loss: Literal["add", "included"] | None = None
    rbw_hz: Hertz | None = Field(None, alias="rbw")
    detector: Literal["peak", "sample", "rms"] | None = None
    center_hz: Hertz | None = Field(None, alias="center")
    x_unit: str | None = None
    y_unit: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, typed: Mapping[str, str], origin: object) -> "Labels":
        cased = {k: v.lower() if k in ("detector", "loss") else v for k, v in typed.items()}
        return validate(cls, cased, origin)


def tags_in(names: Iterable[str]) -> dict[str, str]:
    """From names such as `port=ANT2,channel=7987.2MHz`. A later name overrides an earlier one."""
    found = (match for name in names for match in _TAG.findall(name))
    return {key.lower(): value.strip() for key, value in found}


def state_in(names: Iterable[str]) -> DutState | None:
    """By the last name that has a word for exactly one state."""
    for name in reversed(list(names)):
        text = plain_text(_TAG.sub("", name)).lower()
        states = [
            state
            for state, words in _STATE_WORDS.items()
            if re.search(rf"(?<![a-z])({words})(?![a-z])", text)
        ]
        if "off" in states or len(states) == 1:
            return states[0]
    return None
