"""The `[control]` table of a DUT file: how certify switches the DUT."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from certify.model.attachments import NamedFile
from certify.model.base import FileModel
from certify.model.quantities import Delay, Seconds

Command = str | tuple[str, ...]
ControlOptions = dict[str, str | int | float | bool]
Reply = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]

_USUAL_BOOT_S = 2.0


def lines_of(command: Command | None) -> tuple[str, ...]:
    return tuple(command.splitlines()) if isinstance(command, str) else command or ()


class Control(FileModel):
    """A protocol or plain lines to a VISA resource, local commands, or a plug-in."""

    protocol: Literal["uci", "qorvo-cli", "ti-mmwave"] | None = None
    resource: str | None = None
    local: bool = False
    plugin: str | None = None
    transmit: Command | None = None
    receive: Command | None = None
    off: Command | None = None
    expect: Reply | None = None
    # A TI sensor's .cfg file.
    config: NamedFile | None = None
    baud_rate: int | None = Field(None, gt=0)
    timeout_s: Seconds = Field(10.0, alias="timeout", le=3600)
    settle_s: Delay = Field(0.1, alias="settle")
    stated_boot_s: Delay | None = Field(None, alias="boot_time", le=3600)
    options: ControlOptions = {}

    @property
    def boot_s(self) -> float:
        """From a change of its supply until it takes commands."""
        usual_s = _USUAL_BOOT_S if self.protocol else 0.0
        return usual_s if self.stated_boot_s is None else self.stated_boot_s

    @model_validator(mode="after")
    def _one_complete_way(self) -> Self:
        if self.protocol and not self.resource:
            raise ValueError("a 'protocol' needs a 'resource', such as \"ASRL3::INSTR\". Add it.")
        if sum(map(bool, (self.resource, self.local, self.plugin))) != 1:
            raise ValueError("give exactly one of 'resource', 'local = true' and 'plugin'")
        if not (self.plugin or self.protocol or (self.transmit and self.off)):
            raise ValueError("give both a 'transmit' and an 'off' command, or a 'protocol'")
        if self.expect and (self.plugin or self.protocol):
            raise ValueError("'expect' is for plain lines, not a protocol or a plug-in. Remove it.")
        if self.expect and not self.expect.isprintable():
            raise ValueError("'expect' is one line of the reply. Leave out its line break.")
        return self
