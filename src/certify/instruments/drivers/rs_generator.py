"""Rohde & Schwarz SMA, SMB and SMW signal generators. On an SMW, path A."""

from certify.instruments.drivers.signal_generator import SignalGenerator
from certify.instruments.scpi import number, word
from certify.model.stimulus import Tone


class RohdeSchwarzGenerator(SignalGenerator):
    option_probes = {"pulse": "PULM:STAT ON", "noise": "AWGN:STAT ON"}

    frequency_hz = number("FREQ:CW", "Carrier frequency.")
    level_dbm = number("POW:POW", "Level at the connector, without the offset.")
    level_offset_db = number("POW:OFFS", "Added to the level shown, not to the output.")
    pulse_width_s = number("PULM:WIDT", "Pulse width.")
    pulse_period_s = number("PULM:PER", "Pulse period.")
    noise = word("AWGN:STAT", "Noise generator.")
    noise_mode = word("AWGN:MODE", "Noise alone, or added to a signal.")
    noise_bandwidth_hz = number("AWGN:BWID", "System bandwidth of the noise.")

    def set_dialect_defaults(self) -> None:
        # A model that lacks one of these has nothing to switch off.
        for command in ("FREQ:OFFS 0", "FREQ:MULT 1", "CORR:STAT OFF"):
            self.accepts(command)

    def select_modulation(self, tone: Tone) -> None:
        if tone.modulation == "noise":
            self.choose("noise_mode", "ONLY")
            self.command("AWGN:BWID:RAT 1")
