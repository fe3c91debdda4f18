"""Keysight PSG, MXG and EXG signal generators."""

from certify.instruments.drivers.probing import ON
from certify.instruments.drivers.signal_generator import SignalGenerator
from certify.instruments.scpi import number, word
from certify.model.stimulus import Tone

# The levelling loop cannot sample a shorter pulse.
_SHORTEST_LEVELLED_S = 2e-6


class KeysightGenerator(SignalGenerator):
    option_probes = {"pulse": "PULM:STAT ON", "noise": "RAD:AWGN:RT:STAT ON"}

    frequency_hz = number("FREQ", "Carrier frequency.")
    level_dbm = number("POW", "Level, with the offset.")
    level_offset_db = number("POW:OFFS", "Added to the level shown, not to the output.")
    levelling = word("POW:ALC", "Automatic level control.")
    modulation = word("OUTP:MOD", "Master switch of all modulation.")
    pulse_shape = word("PULM:SOUR:INT", "Mode of the internal pulse generator.")
    pulse_width_s = number("PULM:INT:PWID", "Pulse width.")
    pulse_period_s = number("PULM:INT:PER", "Pulse period.")
    noise = word("RAD:AWGN:RT:STAT", "Real-time noise.")
    noise_bandwidth_hz = number("RAD:AWGN:RT:BWID", "Flat width of the noise.")

    def set_dialect_defaults(self) -> None:
        # A model that lacks one of these has nothing to switch off.
        for command in ("FREQ:OFFS 0", "FREQ:MULT 1", "POW:REF:STAT OFF", "CORR:STAT OFF"):
            self.accepts(command)

    def read_tone(self, asked: Tone) -> Tone | None:
        unmodulated = asked.modulation != "cw" and not self.read_word("modulation").startswith(ON)
        return None if unmodulated else super().read_tone(asked)

    def select_modulation(self, tone: Tone) -> None:
        pulsed = tone.modulation == "pulse"
        if self.modulations:
            self.switch("modulation", tone.modulation != "cw")
        self.switch("levelling", not pulsed or tone.pulse_width_s >= _SHORTEST_LEVELLED_S)
        if pulsed:
            self.choose("pulse_shape", "FRUN")
