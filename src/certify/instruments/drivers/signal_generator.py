"""What signal generators have in common. A vendor's driver fills in its dialect."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Any

from certify.errors import InstrumentError
from certify.instruments.drivers.neutral_settings import Neutral, NeutralSettings
from certify.instruments.drivers.probing import OFF, ON
from certify.instruments.link import Link
from certify.instruments.profiles import Profile
from certify.instruments.scpi import ScpiDriver, word
from certify.model.quantities import format_hz
from certify.model.stimulus import Tone

_RESET_S = 20.0
# Rounding to the instrument's resolution is not a move.
_FREQUENCY_SLACK_HZ = 1.0
_LEVEL_SLACK_DB = 0.02
# With any of these, what is sent is not what reads back.
_NEUTRAL: Neutral = {"FREQ:OFFS?": 0.0, "FREQ:MULT?": 1.0, "POW:REF:STAT?": OFF, "CORR:STAT?": OFF}


class SignalGenerator(ScpiDriver, ABC):
    output = word("OUTP", "RF output.")
    level_unit = word("UNIT:POW", "Unit of the level.")
    pulse = word("PULM:STAT", "Pulse modulation.")
    pulse_source = word("PULM:SOUR", "What drives the pulse modulator.")
    frequency_hz: Any
    level_dbm: Any
    level_offset_db: Any
    pulse_width_s: Any
    pulse_period_s: Any
    noise: Any
    noise_bandwidth_hz: Any
    # Only an instrument with the option takes these.
    option_probes: dict[str, str]

    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(link, profile)
        profile.refuse_other_channels()
        self.modulations: list[str] = []
        self._neutral = NeutralSettings(link, {})

    @abstractmethod
    def set_dialect_defaults(self) -> None:
        """No frequency offset, multiplier or user correction."""

    @abstractmethod
    def select_modulation(self, tone: Tone) -> None:
        """What the dialect needs beyond the modulation's own switch and figures."""

    def prepare(self) -> dict[str, Any]:
        self.silence()
        self.command("*RST", extra_s=_RESET_S)
        # A user-defined preset may switch it on again.
        self.silence()
        self.choose("level_unit", "DBM")
        self.level_offset_db = 0
        if self.read_number("level_offset_db") != 0:
            raise self.link.refusal("its level offset does not go to 0 dB")
        self.set_dialect_defaults()
        self._neutral = NeutralSettings.known_to(self.link, _NEUTRAL)
        found = {name: self.accepts(probe) for name, probe in self.option_probes.items()}
        self.modulations = [name for name in found if found[name]]
        for name in self.modulations:
            self.switch(name, False)
        return found

    def release(self) -> None:
        self.silence()

    def silence(self) -> None:
        # Errors queued earlier must not get in the way of switching off.
        self.link.write("*CLS")
        self.switch("output", False)

    def emit(self, tone: Tone) -> Tone:
        # Between two settings, the old level would go out on the new frequency.
        self.silence()
        if tone.modulation not in ("cw", *self.modulations):
            raise self.link.refusal(f"it has no {tone.modulation} modulation")
        self._set(tone)
        actual = self._read(tone)
        self._check(tone, actual)
        try:
            self.switch("output", True)
            # Once it has settled, an output that cannot hold its level queues an error.
            self.link.query("*OPC?")
            self.link.check_errors()
        except BaseException:
            with suppress(InstrumentError):
                self.silence()
            raise
        return actual

    def read_tone(self, asked: Tone) -> Tone | None:
        on = [name for name in ("output", *self.modulations) if self.read_word(name).startswith(ON)]
        wanted = ["output"] if asked.modulation == "cw" else ["output", asked.modulation]
        if on != wanted or self.read_number("level_offset_db"):
            return None
        self._neutral.check()
        actual = self._read(asked)
        # An output that has lost its levelling says so here, and reads back as set.
        self.link.check_errors()
        return actual

    def _set(self, tone: Tone) -> None:
        for name in self.modulations:
            self.switch(name, False)
        self.frequency_hz = tone.frequency_hz
        self.select_modulation(tone)
        if tone.modulation == "pulse":
            self.choose("pulse_source", "INT")
            # The width must stay under the period, whichever way the two move.
            self.pulse_width_s = tone.pulse_width_s
            self.pulse_period_s = tone.pulse_period_s
            self.pulse_width_s = tone.pulse_width_s
        elif tone.modulation == "noise":
            self.noise_bandwidth_hz = tone.noise_bandwidth_hz
        if tone.modulation != "cw":
            self.switch(tone.modulation, True)
        # Last, since the highest level depends on frequency and modulation.
        self.level_dbm = round(tone.level_dbm, 2)

    def _read(self, asked: Tone) -> Tone:
        actual = Tone(
            self.read_number("frequency_hz"), self.read_number("level_dbm"), asked.modulation
        )
        if asked.modulation == "pulse":
            return replace(
                actual,
                pulse_width_s=self.read_number("pulse_width_s"),
                pulse_period_s=self.read_number("pulse_period_s"),
            )
        if asked.modulation == "noise":
            return replace(actual, noise_bandwidth_hz=self.read_number("noise_bandwidth_hz"))
        return actual

    def _check(self, asked: Tone, actual: Tone) -> None:
        if not abs(actual.frequency_hz - asked.frequency_hz) <= _FREQUENCY_SLACK_HZ:
            raise self.link.refusal(
                f"it cannot tune to {format_hz(asked.frequency_hz)} and reads back "
                f"{format_hz(actual.frequency_hz)}, so its output stays off"
            )
        if not actual.level_dbm <= asked.level_dbm + _LEVEL_SLACK_DB:
            raise self.link.refusal(
                f"it cannot be set to {asked.level_dbm:g} dBm and reads back "
                f"{actual.level_dbm:g} dBm, so its output stays off"
            )
