"""The other Anritsu analyzers that speak the MS2830A's dialect."""

from certify.sim.scpi import ScpiError
from certify.sim.twins.anritsu_ms2830a import AnritsuMs2830a


class AnritsuMs2850a(AnritsuMs2830a):
    max_hz = 32e9


class AnritsuMs269xa(AnritsuMs2830a):
    def _execute(self, header: str, argument: str) -> object:
        # The less kind of the two possibilities.
        if ":RUL" in header and "SWE" in header:
            raise ScpiError(-113, "Undefined header")
        return super()._execute(header, argument)
