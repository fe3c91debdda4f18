"""An analyzer whose words are checked as its numbers are."""

import re
from abc import ABC

from certify.instruments.drivers.swept_analyzer import SweptAnalyzer

_NO_VALUE = re.compile(r"-?9\.91?0*E\+?0?37|-(999|1000)(\.0*)?")


class CheckedAnalyzer(SweptAnalyzer, ABC):
    def read_word(self, setting: str) -> str:
        found = super().read_word(setting)
        # It would otherwise pass for "off", or for a refusal that is not tried again.
        if _NO_VALUE.match(found):
            raise self.link.fault(f"{found[:60]} stands for no value")
        return found
