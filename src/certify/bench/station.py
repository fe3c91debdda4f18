"""The live bench: brings cables and DUT into the state that a measurement asks for."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from certify.bench.dut_control import ByOperator, DutSwitch, switching_prompt
from certify.bench.evidence import Answer
from certify.bench.operator import Hands, Prompt
from certify.bench.rack import Rack
from certify.errors import CertifyError
from certify.model.bench import SignalPath
from certify.model.notes import Note, note
from certify.model.setup import Cabling, Operation, Setup


def cabling_prompt(cabling: Cabling, path: SignalPath) -> Prompt:
    text = note(
        "Connect {source} to the {instrument} through the path '{path}'.",
        source=cabling.port or "DUT",
        instrument=path.instrument.replace("_", " "),
        path=path.name,
    )
    detail = note("({description})", description=path.description) if path.description else None
    return Prompt(text, "cable", {"path": cabling.path, "port": cabling.port}, detail)


@dataclass
class Station:
    """Changes nothing until a fresh answer is needed, so replayed steps cost no re-cabling."""

    rack: Rack
    hands: Hands
    dut: DutSwitch
    # None where it is not known.
    cabling: Cabling | None = None
    operation: Operation | None = None
    _dut_touched: bool = False

    def ask(self, setup: Setup, role: str, action: Callable[[Any], Answer]) -> Answer:
        self.establish(setup)
        started = time.monotonic()
        answer = self.rack.use(role, action)
        if self.rack.identify(role).identity.simulated:
            return answer
        return replace(answer, duration_s=max(answer.duration_s, time.monotonic() - started))

    def establish(self, setup: Setup) -> None:
        if setup.cabling not in (None, self.cabling):
            assert setup.cabling is not None
            if not isinstance(self.dut, ByOperator):
                self._switch(Operation())
            self.cabling = None
            self.hands.do(cabling_prompt(setup.cabling, self.rack.bench.path(setup.cabling.path)))
            self.cabling = setup.cabling
        self._switch(setup.operation)

    def make_safe(self) -> list[Note]:
        """Switches everything off, and returns a warning for whatever would not."""
        warnings = []
        try:
            if self._dut_touched and self.operation != Operation():
                if isinstance(self.dut, ByOperator):
                    self.hands.tell(switching_prompt(Operation()))
                else:
                    self.dut.switch(Operation())
                self.operation = Operation()
        except CertifyError as error:
            warnings.append(
                note("The DUT may still be transmitting: switch it off. {error}", error=error)
            )
        finally:
            for failure in self.rack.release():
                warnings.append(note("An instrument was not made safe. {error}", error=failure))
        return warnings

    def _switch(self, operation: Operation) -> None:
        if operation != self.operation:
            self.operation, self._dut_touched = None, True
            self.dut.switch(operation)
            self.operation = operation
