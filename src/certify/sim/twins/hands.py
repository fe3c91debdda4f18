"""The simulated operator."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from certify.model.setup import THROUGH, Cabling, Operation
from certify.sim.scpi import SimulatedInstrument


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
        self.world.follow_switch()

    def _switch(self, variables: dict[str, Any] | None = None, **operation: Any) -> None:
        if variables:
            dut = self.world.device.dut.model_copy(update={"variables": variables})
            self.world.device = replace(self.world.device, dut=dut)
        self.world.operation = Operation(**operation)
