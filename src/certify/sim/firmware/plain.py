"""A DUT that takes plain lines, to rehearse a `[control]` table that has no protocol."""

from collections.abc import Mapping

from certify.model.dut import DutState
from certify.sim.firmware.device import FULL_POWER, POWER_STEP_DB, USUAL_POWER, Firmware
from certify.sim.scpi import ScpiError, parse_number
from certify.sim.world import World


class PlainLines(Firmware):
    """Takes `TX <MHz> [port]`, `RX <MHz> [port]`, `POWER <0-31>` and `OFF`."""

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":TX", lambda argument: self._start(argument, "transmit"))
        self.on(":RX", lambda argument: self._start(argument, "receive"))
        self.on(":POWER", self._set_power)
        self.on(":OFF", lambda _: self.stop())

    def preset(self) -> None:
        self.power = float(USUAL_POWER)

    def handle(self, message: str) -> bytes:
        """It answers only where its DUT file expects a reply."""
        reply, control = super().handle(message), self.device.dut.control
        if reply or not (control and control.expect):
            return reply
        return f"{f'error {self.errors.pop()}' if self.errors else control.expect}\r\n".encode()

    def _set_power(self, argument: str) -> None:
        if not 0 <= (power := parse_number(argument)) <= FULL_POWER:
            raise ScpiError(-222, "Data out of range")
        self.power = power

    def _start(self, argument: str, state: DutState) -> None:
        frequency_mhz, _, port = argument.partition(" ")
        try:
            channel_hz = float(frequency_mhz) * 1e6
        except ValueError:
            raise ScpiError(-104, "Data type error") from None
        self.start(state, channel_hz, port or None, (self.power - USUAL_POWER) * POWER_STEP_DB)
