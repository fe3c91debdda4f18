"""The state that the bench is in when something is measured."""

from dataclasses import asdict, dataclass, field
from typing import Literal

from certify.model.dut import Dut, DutState
from certify.model.notes import Note
from certify.model.stimulus import Pose, Tone

Source = Literal["dut", "generator", "dut-antenna", "reference-antenna", "cabinet"]
# In place of a path's name: an adapter alone. No path can have an empty name.
THROUGH = ""


@dataclass(frozen=True)
class Cabling:
    """A signal path, and what feeds it. `port` is the DUT's, or None over the air.

    With an antenna as the source, the generator (or a network analyzer) drives that antenna.
    """

    path: str
    port: str | None
    source: Source = "dut"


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
    # The generator is silent unless it has a tone.
    tone: Tone | None = None
    # None where nothing is radiated.
    pose: Pose | None = None
    # For its supply limits and warm-up time.
    dut: Dut | None = field(default=None, compare=False, repr=False)
    # Whether the run has other voltages, so that a supply set by hand could be at any of them.
    supply_varies: bool = False

    def as_json(self) -> dict[str, object]:
        return {
            "path": self.cabling.path if self.cabling else None,
            "port": self.cabling.port if self.cabling else None,
            "dut": self.operation.state,
            "channel_hz": self.operation.channel_hz,
            "supply_v": self.supply_v,
            "source": self.cabling.source if self.cabling else None,
            "tone": asdict(self.tone) if self.tone else None,
            "pose": asdict(self.pose) if self.pose else None,
        }
