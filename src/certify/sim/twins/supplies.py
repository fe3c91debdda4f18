"""DC supplies. The DUT hangs on the channel that the bench file names."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from certify.sim.scpi import ScpiError, SimulatedInstrument, parse_number, parse_switch
from certify.sim.world import World

_CHANNEL_LIST = re.compile(r"(.*?)[,\s]*\(@(\d+)\)")


@dataclass
class Output:
    max_volts: float
    max_a: float
    volts: float = 0.0
    limit_a: float = 1.0
    on: bool = False

    def set_volts(self, argument: str) -> None:
        self.volts = _setting(argument, self.max_volts)

    def set_limit(self, argument: str) -> None:
        self.limit_a = _setting(argument, self.max_a)

    def switch(self, argument: str) -> None:
        self.on = parse_switch(argument)


def _setting(argument: str, highest: float) -> float:
    if not 0 <= (value := parse_number(argument)) <= highest:
        raise ScpiError(-222, "Data out of range")
    return round(value, 3)


class SimulatedSupply(SimulatedInstrument):
    ratings: tuple[tuple[float, float], ...]
    output_header: str
    # The share of the voltage that is lost while the DUT transmits, as in current limit.
    sag = 0.0

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.number(":INSTrument:NSELect", "selected", self._existing)
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        self._for_output(f"[:SOURce]:VOLTage{level}", Output.set_volts, lambda each: each.volts)
        self._for_output(f"[:SOURce]:CURRent{level}", Output.set_limit, lambda each: each.limit_a)
        self._for_output(self.output_header, Output.switch, lambda each: each.on)
        self.on(":MEASure[:SCALar]:VOLTage[:DC]", query=self._measure)

    def preset(self) -> None:
        self.outputs = {number: Output(*each) for number, each in enumerate(self.ratings, 1)}
        self.selected = 1

    def handle(self, message: str) -> bytes:
        with self.world.lock:
            reply = super().handle(message)
            entry = self.world.bench.instruments.get("supply")
            output = self.outputs.get((entry.channel if entry else None) or 1)
            self.world.supply_v = (
                self.loaded_volts(output) if output and self.live(output) else None
            )
        return reply

    def live(self, output: Output) -> bool:
        return output.on

    def loaded_volts(self, output: Output) -> float:
        return output.volts * (1 - self.sag * (self.world.operation.state == "transmit"))

    def addressed(self, argument: str) -> tuple[Output, str]:
        """The output that a command means, and the rest of its argument."""
        return self.outputs[self.selected], argument

    def _for_output(
        self, header: str, command: Callable[[Output, str], None], query: Callable[[Output], float]
    ) -> None:
        self.on(
            header,
            lambda argument: command(*self.addressed(argument)),
            lambda argument: f"{query(self.addressed(argument)[0]):g}",
        )

    def _measure(self, argument: str) -> str:
        output, _ = self.addressed(argument)
        return f"{self.loaded_volts(output) * self.live(output):+.8E}"

    def _existing(self, channel: float) -> int:
        if channel not in self.outputs:
            raise ScpiError(-222, "Data out of range")
        return int(channel)


class KeysightE36312A(SimulatedSupply):
    no_error = '+0,"No error"'
    ratings = ((6.18, 5.15), (25.75, 1.03), (25.75, 1.03))
    output_header = ":OUTPut[:STATe]"

    def addressed(self, argument: str) -> tuple[Output, str]:
        if listed := _CHANNEL_LIST.fullmatch(argument):
            return self.outputs[self._existing(int(listed[2]))], listed[1]
        return super().addressed(argument)


class RohdeSchwarzHmp4040(SimulatedSupply):
    ratings = ((32.05, 10.01),) * 4
    output_header = ":OUTPut:SELect"

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.switch(":OUTPut:GENeral", "master_on")

    def preset(self) -> None:
        super().preset()
        self.master_on = False

    def live(self, output: Output) -> bool:
        return output.on and self.master_on
