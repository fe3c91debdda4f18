"""Anritsu MS2690A, MS2691A and MS2692A, which share the MS2830A's remote manuals."""

from certify.instruments.drivers.anritsu_ms2830a import AnritsuMs2830a
from certify.instruments.drivers.probing import ask_if_known


class AnritsuMs269xa(AnritsuMs2830a):
    def choose(self, setting: str, choice: str, *aliases: str) -> None:
        # One that has no rule for choosing an FFT always sweeps.
        if setting != "sweep_rule" or ask_if_known(self.link, "SWE:RUL?") is not None:
            super().choose(setting, choice, *aliases)
