"""Average power meters: Keysight EPM meters and USB sensors, and Rohde & Schwarz NRP sensors."""

import math
import re
from abc import ABC, abstractmethod
from typing import Any

from certify.errors import InstrumentError
from certify.instruments.drivers.neutral_settings import NeutralSettings, changed
from certify.instruments.drivers.probing import OFF, ON, ask_if_known, reads_as
from certify.instruments.polling import wait_until
from certify.instruments.scpi import ScpiDriver, checked_number, number, word
from certify.model.quantities import format_hz, format_s

_RESET_S = 10.0
_ZEROING_S = 60.0
# Read-backs have fewer digits than the settings.
_ROUNDING = 1e-6
_WITHOUT_FACTORS = re.compile(r"[A-Z]|[QRVW]?848.*|.*CFT.*")


def _power_of_two(at_least: float) -> int:
    return 1 << max(0, math.ceil(math.log2(at_least) - _ROUNDING))


class AveragePowerMeter(ScpiDriver, ABC):
    frequency_hz = number("SENS:FREQ", "Selects the sensor's calibration factor.")
    average_count = number("SENS:AVER:COUN", "Readings in one result.")
    automatic_count = word("SENS:AVER:COUN:AUTO", "Whether the level decides the count.")
    averaging = word("SENS:AVER:STAT", "Whether readings are averaged.")
    continuous = word("INIT:CONT", "Whether it measures without end.")
    power_unit = word("UNIT:POW", "Watts can be negative, which dBm cannot show.")
    offset: Any
    duty_correction = word("SENS:CORR:DCYC:STAT", "Divides the reading by a stated duty.")

    @abstractmethod
    def set_dialect_defaults(self) -> None: ...

    @abstractmethod
    def set_window(self, time_s: float) -> float:
        """Returns the averaging time, as read back."""

    @abstractmethod
    def read_watts(self, window_s: float) -> float: ...

    def prepare(self) -> dict[str, Any]:
        self.profile.refuse_other_channels()
        self.link.write("*CLS")
        self.command("*RST", extra_s=_RESET_S)
        self.switch("continuous", False)
        self.command("TRIG:SOUR IMM")
        self.set_dialect_defaults()
        self.choose("power_unit", "W")
        for setting in ("offset", "duty_correction", "automatic_count"):
            self.switch(setting, False)
        self.switch("averaging", True)
        return {}

    def release(self) -> None:
        """It has no output, and no attenuator to put in."""

    def zero(self) -> None:
        self.command("CAL:ZERO:AUTO ONCE", extra_s=_ZEROING_S)

    def mean_mw(self, frequency_hz: float, time_s: float) -> tuple[float, float]:
        self.frequency_hz = frequency_hz
        tuned_hz = self.read_number("frequency_hz")
        if not math.isclose(tuned_hz, frequency_hz, rel_tol=1e-4):
            raise self.link.refusal(f"the sensor is not calibrated at {format_hz(frequency_hz)}")
        window_s = self.set_window(max(time_s, 1e-3))
        if window_s < time_s * (1 - 2 * _ROUNDING):
            raise self.link.refusal(
                f"it averages for {format_s(window_s)} at most, not {format_s(time_s)}"
            )
        count = self.read_number("average_count")
        watts = self.read_watts(window_s)
        # An overloaded sensor still answers, and queues an error.
        self.link.check_errors()
        self._read_back({"frequency_hz": tuned_hz, "average_count": count})
        self.check_sensor(frequency_hz)
        return watts * 1e3, window_s

    def check_sensor(self, frequency_hz: float) -> None:
        """For a meter whose sensor may not bring its own calibration factors."""

    def _read_back(self, numbers: dict[str, float]) -> None:
        for setting, value in numbers.items():
            if (found := self.read_number(setting)) != value:
                raise changed(self.link, setting, f"{found:g}", f"{value:g}")
        words = dict.fromkeys(("offset", "duty_correction", "automatic_count"), OFF)
        for setting, wanted in {**words, "averaging": ON, "power_unit": ("W",)}.items():
            if not (text := self.read_word(setting)).startswith(wanted):
                raise changed(self.link, setting, text[:60], wanted[-1])


class KeysightPowerMeter(AveragePowerMeter):
    """N1913A, N1914A (channel A) and U8480 series."""

    # At the normal rate; the fast one does not average.
    reading_s = 0.05

    offset = word("SENS:CORR:GAIN2:STAT", "Adds a stated gain to the reading.")
    rate = word("SENS:MRAT", "Readings in a second.")
    step_detection = word("SENS:AVER:SDET", "Restarts the average when the level changes.")
    settling = word("TRIG:DEL:AUTO", "Fills the average afresh before it answers.")

    def set_dialect_defaults(self) -> None:
        self.choose("rate", "NORM")
        # Every burst would look like a step.
        self.switch("step_detection", False)
        self.switch("settling", True)
        # A USB sensor lacks some of these.
        for command in ("CALC:GAIN:STAT OFF", "CALC:REL:STAT OFF", "SENS:CORR:CSET2:STAT OFF"):
            self.accepts(command)
        queries = ("CALC:GAIN:STAT?", "CALC:REL:STAT?", "SENS:CORR:CSET2:STAT?")
        self._neutral = NeutralSettings.known_to(self.link, dict.fromkeys(queries, OFF))

    def check_sensor(self, frequency_hz: float) -> None:
        """One of the 8480 series gives a letter as its type, and needs a table in the meter."""
        link = self.link
        self._neutral.check()
        kind = (ask_if_known(link, "SERV:SENS1:TYPE?") or "").strip('" ').upper()
        if not _WITHOUT_FACTORS.fullmatch(kind):
            return
        table = link.query("SENS:CORR:CSET1:SEL?").strip("'\" ")
        # The table DEFAULT is 100 % throughout.
        if table.upper() not in ("", "DEFAULT") and reads_as(link, "SENS:CORR:CSET1:STAT", ON):
            self.command(f'MEM:TABL:SEL "{table}"')
            listed = link.query("MEM:TABL:FREQ?").strip(",").split(",")
            # Beyond its table the meter takes the last factor, and says nothing.
            known_hz = [checked_number(link, each) for each in listed]
            if min(known_hz) <= frequency_hz <= max(known_hz):
                return
        raise InstrumentError(
            f"The {link.name} at {link.resource} has an 8480-series sensor, and no table of its "
            f"calibration factors that is on and covers {format_hz(frequency_hz)}. Enter the "
            "sensor's table on the meter, switch it on, and calibrate at the power reference."
        )

    def set_window(self, time_s: float) -> float:
        self.average_count = _power_of_two(time_s / self.reading_s)
        return self.read_number("average_count") * self.reading_s

    def read_watts(self, window_s: float) -> float:
        return self.query_number("READ?", extra_s=2 * window_s)


class RohdeSchwarzNrp(AveragePowerMeter):
    """NRPxxS, NRPxxT and NRPxxA sensors, over USBTMC or LAN."""

    # The thermal sensors' longest.
    max_aperture_s = 0.3
    # Waiting for a trigger, and measuring. Their summaries in STAT:OPER can stay set afterwards.
    busy_queries = ("STAT:OPER:TRIG:COND?", "STAT:OPER:MEAS:COND?")

    offset = word("SENS:CORR:OFFS:STAT", "Adds a stated gain to the reading.")
    aperture_s = number("SENS:POW:AVG:APER", "One sampling window.")
    termination = word("SENS:AVER:TCON", "REP starts each average afresh.")

    def set_dialect_defaults(self) -> None:
        self.command('SENS:FUNC "POW:AVG"')
        self.choose("termination", "REP")
        # Smoothing weights the window, so whole bursts would no longer count alike.
        self.accepts("SENS:POW:AVG:SMO:STAT OFF")

    def set_window(self, time_s: float) -> float:
        # A chopped reading takes two apertures.
        count = _power_of_two(time_s / (2 * self.max_aperture_s))
        self.average_count = count
        self.aperture_s = time_s / (2 * count)
        return 2 * self.read_number("average_count") * self.read_number("aperture_s")

    def read_watts(self, window_s: float) -> float:
        self.command("INIT:IMM")
        allowed_s = 2 * window_s + self.link.timeout_s
        if not wait_until(lambda: not any(map(self.query_number, self.busy_queries)), allowed_s):
            raise self.link.fault("the measurement does not end")
        return self.query_number("FETC?", extra_s=2 * window_s)
