"""DC supplies, through pymeasure's drivers. Other channels may feed other things: no *RST."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

from pymeasure.instruments.keysight import KeysightE36312A
from pymeasure.instruments.rohdeschwarz.hmp import HMP4040

from certify.errors import InputError, InstrumentError
from certify.instruments.link import Link
from certify.instruments.polling import wait_until
from certify.instruments.profiles import Profile
from certify.instruments.scpi import LinkAdapter, checked_number

# Settings are rounded to a millivolt and a milliampere.
_SETTING_SLACK = 0.0011
_SETTLING_S = 3.0


class DcSupply(ABC):
    # The highest volts and amperes of each channel.
    ratings: tuple[tuple[float, float], ...]

    def __init__(self, link: Link, profile: Profile) -> None:
        self.link = link
        self.channel = profile.channel or 1
        if self.channel > len(self.ratings):
            raise InputError(
                f"instruments.supply.channel: the {profile.title} has no channel {self.channel}. "
                f"Choose from 1 to {len(self.ratings)}."
            )

    @abstractmethod
    def set_levels(self, volts: float, current_limit_a: float) -> None: ...

    @abstractmethod
    def read_levels(self) -> tuple[Any, Any]:
        """The volts and the current limit that are set."""

    @abstractmethod
    def set_output(self, on: bool) -> None: ...

    @abstractmethod
    def read_output(self) -> bool: ...

    @abstractmethod
    def measure_volts(self) -> Any: ...

    def prepare(self) -> dict[str, Any]:
        """Leaves the output as it is: after a dropped connection, the DUT keeps its state."""
        self.link.write("*CLS")
        return {}

    def release(self) -> None:
        self.link.write("*CLS")
        self._switch(False)

    def power(self, volts: float, current_limit_a: float) -> float:
        """An output that is on stays on, so that the DUT does not restart between corners."""
        try:
            self._set(volts, current_limit_a)
            self._switch(True)
            return self._settled_volts(volts, current_limit_a)
        except BaseException:
            with suppress(InstrumentError):
                self.release()
            raise

    def read_volts(self) -> float:
        return checked_number(self.link, self.measure_volts())

    def _set(self, volts: float, current_limit_a: float) -> None:
        max_volts, max_a = self.ratings[self.channel - 1]
        if not (0 <= volts <= max_volts and 0 < current_limit_a <= max_a):
            raise InstrumentError(
                f"Channel {self.channel} of the supply gives up to {max_volts:g} V and "
                f"{max_a:g} A, not {volts:g} V and {current_limit_a:g} A. Name another in the "
                "bench file's instruments.supply.channel, or use another supply."
            )
        self.set_levels(volts, current_limit_a)
        self.link.check_errors()
        set_volts, set_a = (checked_number(self.link, each) for each in self.read_levels())
        if max(abs(set_volts - volts), abs(set_a - current_limit_a)) > _SETTING_SLACK:
            raise self.link.refusal(
                f"it was set to {volts:g} V and {current_limit_a:g} A, "
                f"but reads back {set_volts:g} V and {set_a:g} A"
            )

    def _switch(self, on: bool) -> None:
        try:
            self.set_output(on)
            found = self.read_output()
        except (KeyError, TypeError, ValueError):
            # pymeasure's way of saying that a reply is not among the values it knows.
            raise self.link.fault("the reply is neither 0 nor 1") from None
        self.link.check_errors()
        if found != on:
            raise self.link.refusal(f"channel {self.channel} does not go {'on' if on else 'off'}")

    def _settled_volts(self, volts: float, current_limit_a: float) -> float:
        measured = 0.0

        def settled() -> bool:
            nonlocal measured
            measured = self.read_volts()
            return abs(measured - volts) <= 0.005 * volts + 0.02

        if not wait_until(settled, min(_SETTLING_S, self.link.timeout_s)):
            raise InstrumentError(
                f"Channel {self.channel} of the supply gives {measured:g} V, not {volts:g} V. "
                f"Check the leads, and that the DUT draws less than {current_limit_a:g} A."
            )
        return measured


class KeysightE36312ASupply(DcSupply):
    ratings = ((6.0, 5.0), (25.0, 1.0), (25.0, 1.0))

    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(link, profile)
        self._output = KeysightE36312A(LinkAdapter(link)).channels[self.channel]

    def set_levels(self, volts: float, current_limit_a: float) -> None:
        self._output.current_limit = current_limit_a
        self._output.voltage_setpoint = volts

    def read_levels(self) -> tuple[Any, Any]:
        return self._output.voltage_setpoint, self._output.current_limit

    def set_output(self, on: bool) -> None:
        self._output.output_enabled = on

    def read_output(self) -> bool:
        return bool(self._output.output_enabled)

    def measure_volts(self) -> Any:
        return self._output.voltage


class RohdeSchwarzHmp4040Supply(DcSupply):
    """A channel is live when it is active and the master switch, which all share, is on."""

    ratings = ((32.0, 10.0),) * 4

    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(link, profile)
        self._supply = HMP4040(LinkAdapter(link))

    def set_levels(self, volts: float, current_limit_a: float) -> None:
        self._select(self.channel)
        self._supply.current = round(current_limit_a, 4)
        self._supply.voltage = round(volts, 3)

    def read_levels(self) -> tuple[Any, Any]:
        return self._supply.voltage, self._supply.current

    def set_output(self, on: bool) -> None:
        needs_master = on and not self._supply.output_enabled
        if needs_master:
            self._check_others_inactive()
        self._select(self.channel)
        self._supply.selected_channel_active = on
        if needs_master:
            self._supply.output_enabled = True

    def read_output(self) -> bool:
        return bool(self._supply.selected_channel_active and self._supply.output_enabled)

    def measure_volts(self) -> Any:
        return self._supply.measured_voltage

    def read_volts(self) -> float:
        # Another channel may have been selected on the panel.
        self._select(self.channel)
        return super().read_volts()

    def _select(self, channel: int) -> None:
        self._supply.selected_channel = channel
        if checked_number(self.link, self.link.query("INST:NSEL?")) != channel:
            raise self.link.refusal(f"it does not select channel {channel}")

    def _check_others_inactive(self) -> None:
        for other in range(1, len(self.ratings) + 1):
            if other != self.channel:
                self._select(other)
                if self._supply.selected_channel_active:
                    raise InstrumentError(
                        f"The supply's Output key would also switch on channel {other}. "
                        f"Deselect channel {other} on its front panel, or press Output yourself."
                    )
