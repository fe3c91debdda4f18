"""The simulated operator, and the simulated DUT's own control port."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from certify.model.setup import THROUGH, Cabling, Operation
from certify.sim.scpi import ScpiError, SimulatedInstrument
from certify.sim.world import World


class Hands(SimulatedInstrument):
    """Takes `DO {json}` for each task that a person would be asked to do, and answers OK."""

    def handle(self, message: str) -> bytes:
        verb, _, task = message.strip().partition(" ")
        if verb != "DO":
            return super().handle(message)
        try:
            with self.world.lock:
                self.do(**json.loads(task))
        except (ValueError, TypeError, KeyError) as error:
            return f"CANNOT {error!a}\n".encode()
        return b"OK\n"

    def do(self, action: str, **values: object) -> None:
        tasks: dict[str, Callable[..., None]] = {
            "cable": self._cable,
            "switch": self._switch,
            "supply": self._supply,
            "pose": self._pose,
        }
        tasks[action](**values)

    def _supply(self, volts: float) -> None:
        self.world.supply_v = float(volts)

    def _pose(self, **change: Any) -> None:
        self.world.pose = replace(self.world.pose, **change)

    def _cable(self, path: str, **rest: Any) -> None:
        if path == THROUGH:
            self.world.add_through()
        if path not in (each.name for each in self.world.bench.paths):
            raise ValueError(f"the simulated bench has no path '{path}'")
        self.world.cabling = Cabling(path, **rest)

    def _switch(self, **operation: Any) -> None:
        self.world.operation = Operation(**operation)


class DutPort(SimulatedInstrument):
    """Takes `TX <MHz> [port]`, `RX <MHz> [port]` and `OFF`, to rehearse a `[control]` table."""

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":TX", lambda argument: self._start(argument, transmit=True))
        self.on(":RX", lambda argument: self._start(argument, transmit=False))
        self.on(":OFF", lambda _: setattr(world, "operation", Operation()))

    def _start(self, argument: str, transmit: bool) -> None:
        frequency_mhz, _, port = argument.partition(" ")
        try:
            channel_hz = float(frequency_mhz) * 1e6
        except ValueError:
            raise ScpiError(-104, "Data type error") from None
        state = "transmit" if transmit else "receive"
        self.world.operation = Operation(state, channel_hz, port or None)  # type: ignore[arg-type]
