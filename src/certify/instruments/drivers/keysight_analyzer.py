"""What the X-Series has kept of the Agilent PSA's dialect."""

from abc import abstractmethod

from certify.instruments.drivers.probing import ON, ask_if_known, has_option
from certify.instruments.drivers.swept_analyzer import SweptAnalyzer
from certify.instruments.scpi import number, word
from certify.model.sweeps import UNALIGNED

_ALIGNMENT_QUERY = "STAT:QUES:CAL:COND?"


class KeysightAnalyzer(SweptAnalyzer):
    detectors = SweptAnalyzer.detectors | {"rms": "AVER"}

    attenuation_db = number("POW:ATT", "Mechanical attenuation.")
    preamp = word("POW:GAIN:STAT", "Internal preamplifier.")
    average_type = word("AVER:TYPE", "Scale on which the average detector and the VBW work.")
    sweep_type = word("SWE:TYPE", "Swept or FFT.")
    byte_order = word("FORM:BORD", "NORM is big-endian.")
    trigger_level_dbm = number("TRIG:VID:LEV", "Video trigger level.")
    feed = word("FEED", "The RF input, the amplitude reference or the external mixer.")
    mixer_band = word("MIX:BAND", "Waveguide band of the external mixer.")
    signal_id = word("SID", "Signal identification.")
    signal_id_mode = word("SID:MODE", "ISUP removes images; ISH only moves them.")

    # The bands that the model knows under other names.
    band_names: dict[str, str] = {}
    _tells_alignment = False

    @abstractmethod
    def clear_conversion_loss(self) -> None:
        """A mixer's is kept among the amplitude corrections."""

    def enter_spectrum_mode(self) -> None:
        self.command("INST:SEL SA", extra_s=30.0)

    def find_alignment_register(self) -> None:
        self._tells_alignment = ask_if_known(self.link, _ALIGNMENT_QUERY) is not None

    def find_mixer(self) -> bool:
        return has_option(self, "FEED", "EMIX", "RF")

    def select_input(self, mixer_band: str | None, suppress_images: bool) -> None:
        if mixer_band is None:
            self.switch("signal_id", False)
            self.choose("feed", "RF")
            return
        self.choose("feed", "EMIX")
        self.mixer_band = self.band_names.get(mixer_band, mixer_band)
        self.clear_conversion_loss()
        self.switch("signal_id", suppress_images)
        if suppress_images:
            self.choose("signal_id_mode", "ISUP")

    def read_input(self) -> tuple[str | None, bool]:
        if not self.read_word("feed").startswith("EMIX"):
            return None, False
        found = self.read_word("mixer_band")
        bands = {name: band for band, name in self.band_names.items()}
        return bands.get(found, found), self.read_word("signal_id") in ON

    def read_alerts(self) -> tuple[str, ...]:
        """Each bit of the register is an alignment that is due, was skipped or failed."""
        due = self._tells_alignment and self.query_number(_ALIGNMENT_QUERY)
        return (UNALIGNED,) if due else ()
