"""What every protocol is made of: a way to stop the DUT, and a script for each operation."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from certify.bench.control.lines import commands_for, options_for, values_for
from certify.bench.control.port import DutPort
from certify.bench.control.stopping import SwitchedOn
from certify.formats.config.validation import validate
from certify.model.base import FileModel
from certify.model.control import Control
from certify.model.dut import Dut
from certify.model.setup import Operation
from certify.model.variables import filled

CommandT = TypeVar("CommandT")
OptionsT = TypeVar("OptionsT", bound=FileModel)

USUAL_BAUD_RATE = 115_200


class DutProtocol(ABC, Generic[CommandT]):
    """Every operation begins from a stopped DUT, so none depends on the one before it."""

    receives_on_every_port = False

    def __init__(self, dut: Dut, control: Control, port: DutPort) -> None:
        self.dut = dut
        self.control = control
        self.port = port
        self._on = SwitchedOn(dut)

    @abstractmethod
    def script(self, operation: Operation) -> Sequence[CommandT]:
        """What follows `stop`. It touches nothing, and raises `ValueError` for a wrong DUT file."""

    @abstractmethod
    def stop(self) -> None:
        """From whatever state the DUT is in, even after a failure."""

    @abstractmethod
    def carry_out(self, command: CommandT) -> None:
        """Returns when the DUT has accepted it."""

    def confirm(self) -> None:
        """Raises `LinkError` if the DUT has shown, unasked, that it is no longer as it was set."""
        self.port.gather()

    def switch(self, operation: Operation) -> None:
        self._on.switch(operation, self._send)

    def _send(self, operation: Operation) -> None:
        script = self.script(operation)
        self.stop()
        for command in script:
            self.carry_out(command)
        time.sleep(self.control.settle_s)

    def own_lines(self, operation: Operation, number_format: str = "") -> list[str]:
        """The DUT file's `transmit`, `receive` or `off`."""
        values = values_for(self.dut, operation)
        lines = (filled(line, values, number_format) for line in commands_for(self.dut, operation))
        return [part.strip() for line in lines for part in line.splitlines() if part.strip()]

    def options(self, model: type[OptionsT], operation: Operation) -> OptionsT:
        has_own = (mode := self.dut.modes.get(operation.procedure)) and mode.options
        table = f"modes.{operation.procedure}" if has_own else "control"
        return validate(model, options_for(self.dut, operation), table, under="options")
