"""The state that the bench is in when something is measured."""

from dataclasses import dataclass
from typing import Literal

from certify.model.dut import DutState
from certify.model.notes import Note


@dataclass(frozen=True)
class Cabling:
    """A signal path, and what feeds it. `port` is the DUT's, or None over the air.

    With an antenna as the source, the generator (or a network analyzer) drives that antenna.
    """

    path: str
    port: str | None
    source: Literal["dut", "generator", "dut-antenna", "reference-antenna"] = "dut"


@dataclass(frozen=True)
class Operation:
    """What the DUT is doing. `procedure` selects the mode that its chapter asks for."""

    state: DutState = "off"
    channel_hz: float | None = None
    port: str | None = None
    procedure: str = ""
    mode: Note | None = None


@dataclass(frozen=True)
class Setup:
    cabling: Cabling | None
    operation: Operation
    supply_v: float | None

    def as_json(self) -> dict[str, object]:
        return {
            "path": self.cabling.path if self.cabling else None,
            "port": self.cabling.port if self.cabling else None,
            "dut": self.operation.state,
            "channel_hz": self.operation.channel_hz,
            "supply_v": self.supply_v,
        }
