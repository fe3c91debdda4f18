"""The reference signals that analyzers can switch to their own input, for the self-test."""

from certify.instruments.scpi import ScpiDriver, word
from certify.model.stimulus import Tone

AGILENT_REFERENCE = Tone(50e6, -25.0)


class XSeriesCalibrator(ScpiDriver):
    amplitude_reference = word("FEED:AREF", "The calibrator, in the connector's place.")

    def select_calibrator(self, on: bool) -> Tone:
        self.choose("amplitude_reference", "REF50" if on else "OFF")
        return AGILENT_REFERENCE
