"""Units as files spell them, alone or in a column's title."""

import re
from dataclasses import dataclass

from certify.model.quantities import plain_text

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
AXIS_UNITS = HERTZ | SECONDS
LEVEL_UNITS = (
    *("dBm", "dBW", "dBpW", "dBV", "dBmV", "dBuV", "dBuA", "dBmA", "W", "mW", "V", "mV", "uV"),
    *("dBm/Hz", "dBm/MHz", "dBuV/m", "dBmV/m", "dBuA/m", "V/m", "dBpT"),
)
RATIO_UNITS = ("dB", "dBc", "dBi", "dBd", "dB/m")

_SPELLINGS = {unit.lower(): unit for unit in (*AXIS_UNITS, *LEVEL_UNITS, *RATIO_UNITS)} | {
    **dict.fromkeys(("sec", "second", "seconds", "秒"), "s"),
    **dict.fromkeys(("db1/m", "dbm-1", "dbm^-1"), "dB/m"),
    **dict.fromkeys(("watt", "watts"), "W"),
    **dict.fromkeys(("volt", "volts"), "V"),
    "msec": "ms",
    "usec": "us",
}
_BRACKETED = re.compile(r"[(\[<【](.*?)[)\]>】]+")
_FREQUENCY_TITLE = re.compile(r"freq|fréq|周波数|^f(?![a-z])|stimulus", re.IGNORECASE)
_TIME_TITLE = re.compile(r"^(time|t)(?![a-z])|時間", re.IGNORECASE)


def known_unit(text: str) -> str | None:
    """The usual spelling. Case is ignored: nobody here means millihertz or megaseconds."""
    if len(text) > 24:
        return None
    folded = re.sub(r"[\s()\[\]]", "", plain_text(text).lower()).replace("permeter", "/m")
    return _SPELLINGS.get(folded)


@dataclass(frozen=True)
class Title:
    """A column's title."""

    text: str
    unit: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Title":
        text = text[:200]
        bracketed = _BRACKETED.findall(text)
        words = re.split(r"[\s_,]+", text)
        # "dB(uV/m)" spans its brackets; "Freq/MHz" and "FreqMHz" have none.
        spanning = re.findall(r"(?i)dB ?\([^)]*\)", text)
        endings = re.findall(r"(?i:[kmg]hz$|(?<=/)\w+$)|dB[\w/]*$|(?<=^CH\d)V$", text)
        # A bare V or W is more often a polarisation or a name than a unit.
        bare = [word for word in reversed(words) if word.upper() not in ("V", "W")]
        polarised = [part for part in bracketed if part.upper() == "V"]
        others = [part for part in reversed(bracketed) if part not in polarised]
        for candidate in (*spanning, *others, *bare, *endings, *polarised):
            if unit := known_unit(candidate):
                return cls(text, unit)
        return cls(text)

    @property
    def is_frequency(self) -> bool:
        if self.unit is not None:
            return self.unit in HERTZ and not re.search(r"(?i)bw|width|span|step", self.text)
        return bool(_FREQUENCY_TITLE.search(self.text))

    @property
    def is_time(self) -> bool:
        return self.unit in SECONDS or (self.unit is None and bool(_TIME_TITLE.search(self.text)))
