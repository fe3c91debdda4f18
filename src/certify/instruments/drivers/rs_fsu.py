"""Rohde & Schwarz FSU spectrum analyzers, two generations before the FSW."""

from dataclasses import replace

from certify.instruments.drivers.rs_fsw import RohdeSchwarzFsw
from certify.instruments.roles import AnalyzerAbilities
from certify.instruments.scpi import number, word
from certify.model.stimulus import Tone
from certify.model.sweeps import FrontEnd, RawTrace, Sweep

_CALIBRATOR = Tone(128e6, -30.0)
# Not in the profile, since the bench would round a count up and leave the time as it is.
_POINT_COUNTS = (155, 313, 625, 1251, 1999, 2501, 5001, 10001, 20001, 30001)
# Its wider filters have no video filter to match.
_WIDEST_HZ = 10e6


class RohdeSchwarzFsu(RohdeSchwarzFsw):
    filter_type = word("BAND:TYPE", "NORM is swept and Gaussian; FFT is one of the others.")
    service_input = word("DIAG:SERV:INP", "The RF input, or the calibrator.")
    calibrator_dbm = number("DIAG:SERV:CSO", "The calibrator's level.")

    def choose(self, setting: str, choice: str, *aliases: str) -> None:
        # It has no sweep type: the filter's type decides.
        if setting == "sweep_type":
            setting, choice = "filter_type", "NORM"
        super().choose(setting, choice, *aliases)

    def set_dialect_defaults(self) -> None:
        super().set_dialect_defaults()
        self.choose("service_input", "RF")

    def find_mixer(self) -> bool:
        """Its mixer option is set up otherwise than the FSW's."""
        return False

    def widest_rbw(self) -> str:
        self._widest_hz = _WIDEST_HZ
        return f"{_WIDEST_HZ:.0f} Hz"

    def reconnect_input(self) -> None:
        # On this generation the bit may only mean that a held trace was overloaded.
        if self._cut_off:
            self.accepts("INP:ATT:PROT:RES")

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        abilities = AnalyzerAbilities(**self.profile.abilities)
        points = next((each for each in _POINT_COUNTS if each >= sweep.points), _POINT_COUNTS[-1])
        if points > sweep.points and not sweep.zero_span:
            # Each point must still dwell for a whole burst period.
            time_s = min(sweep.step_s * (points - 1), abilities.max_sweep_time_s)
            sweep = replace(sweep, time_s=max(time_s, sweep.time_s))
        return super().acquire(replace(sweep, points=points), front_end)

    def select_calibrator(self, on: bool) -> Tone:
        if on:
            self.calibrator_dbm = _CALIBRATOR.level_dbm
        self.choose("service_input", "CAL" if on else "RF")
        return _CALIBRATOR
