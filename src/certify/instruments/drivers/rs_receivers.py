"""Rohde & Schwarz ESW and ESR test receivers, in their Spectrum mode."""

from certify.instruments.drivers.rs_fsw import RohdeSchwarzFsw
from certify.instruments.drivers.rs_transducers import switch_off_transducers
from certify.instruments.drivers.swept_analyzer import SweptAnalyzer
from certify.instruments.scpi import word

_MODE_SWITCH_S = 30.0


class RohdeSchwarzReceiver(RohdeSchwarzFsw):
    application = word("INST", "Receiver or Spectrum mode.")

    def enter_spectrum_mode(self) -> None:
        # Selecting it a second time could open another channel, in its preset state.
        if not self.read_word("application").startswith("SAN"):
            self.command("INST:SEL SAN", extra_s=_MODE_SWITCH_S)
            if not (found := self.read_word("application")).startswith("SAN"):
                raise self.link.refusal(f"it stays in the mode {found!r}, not in Spectrum mode")

    def reset(self) -> None:
        """A receiver's preset leaves Spectrum mode."""
        SweptAnalyzer.reset(self)
        self.enter_spectrum_mode()
        switch_off_transducers(self)
