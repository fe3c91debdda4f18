"""What an analyzer's replies may hold, and which of its error-queue entries refuse nothing."""

import re

import numpy as np
from numpy.typing import NDArray

from certify.instruments.link import Link, QueuedError
from certify.instruments.profiles import Profile
from certify.instruments.scpi import ScpiDriver

# An unswept trace reads -999 or -1000 dBm, and would pass every upper limit.
_POSSIBLE_DBM = (-400.0, 100.0)
_NO_VALUES = (-999.0, -1000.0)
_NO_VALUE_WORD = re.compile(r"-?9\.91?0*E\+?0?37|-(999|1000)(\.0*)?")
# A condition's clearing has its number plus this.
CLEARED = 1000


class AnalyzerReplies(ScpiDriver):
    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(link, profile)
        self.conditions: list[QueuedError] = []
        link.take_condition = self.take_condition

    def read_number(self, setting: str) -> float:
        return self._meant(super().read_number(setting))

    def query_number(self, query: str, extra_s: float = 0.0) -> float:
        return self._meant(super().query_number(query, extra_s))

    def read_word(self, setting: str) -> str:
        found = super().read_word(setting)
        # It would otherwise pass for "off", or for a refusal that is not tried again.
        if _NO_VALUE_WORD.match(found):
            raise self.link.fault(f"{found[:60]} stands for no value")
        return found

    def _meant(self, value: float) -> float:
        if value in _NO_VALUES:
            raise self.link.fault(f"{value:g} stands for no value")
        return value

    def _levels(self, block: bytes) -> NDArray[np.float32]:
        levels = np.frombuffer(block, dtype="<f4")
        with np.errstate(invalid="ignore"):
            impossible = ~((levels > _POSSIBLE_DBM[0]) & (levels < _POSSIBLE_DBM[1]))
            # Watts, or round numbers in the wrong byte order, look like 0 dBm.
            near_zero = (levels != 0) & (np.abs(levels) < 1e-6)
        if impossible.any() or near_zero.mean() > 0.1:
            example = levels[impossible | near_zero][0]
            raise self.link.fault(f"the trace holds {example:g}, which is no level in dBm")
        return levels

    def take_condition(self, error: QueuedError) -> bool:
        """Keeps an entry that came by itself, when a condition arose or cleared."""
        if is_condition := self.is_condition(error):
            self.conditions.append(error)
        return is_condition

    def is_condition(self, error: QueuedError) -> bool:
        return "overload" in error.text.lower()

    def queued_overload(self) -> bool:
        """Whether one began since `conditions` was emptied."""
        texts = (error.text.lower() for error in self.conditions if error.code < CLEARED)
        return any("overload" in text and "clear" not in text for text in texts)
