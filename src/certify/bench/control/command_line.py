"""A DUT that takes lines of text, and answers each with lines of its own."""

import re
import time
from collections.abc import Callable
from contextlib import suppress

from certify.bench.control.protocol import DutProtocol
from certify.errors import InstrumentError
from certify.formats.text import decode_reply
from certify.model.setup import Operation

_LINE_END = re.compile(rb"[\r\n]")
_PROMPT = re.compile(r"(\S*[>$#] ?)?")
# Long enough for a device to complain of what was left in its input.
_WAKING_S = 0.05
_MAX_LINES_KEPT = 50
_MAX_QUOTED = 300


def quoted(lines: list[str]) -> str:
    return " / ".join(lines)[-_MAX_QUOTED:]


def _reads(line: str, text: str) -> bool:
    """A prompt has no line end, so it may arrive in front of the next line."""
    return line.endswith(text) and bool(_PROMPT.fullmatch(line[: -len(text)]))


class CommandLine(DutProtocol[str]):
    def wake(self) -> None:
        """Ends any half line that a terminal or a glitch has left with the DUT."""
        self.port.send(b"\n", "")
        time.sleep(_WAKING_S)

    def ask(
        self, command: str, is_last: Callable[[str], object], awaited: str, remedy: str = ""
    ) -> list[str]:
        """The reply's lines up to the one that ends it, without the echo."""
        port = self.port
        if not port.is_open:
            self.wake()
        # What came before a command cannot be its reply.
        port.gather()
        port.unread.clear()
        port.send(command.encode() + b"\n", command)
        deadline, echoed = port.deadline(), False
        said: list[str] = []
        while True:
            while end := _LINE_END.search(port.unread):
                line = decode_reply(bytes(port.unread[: end.start()])).strip("\0 \t")
                del port.unread[: end.end()]
                if not echoed and _reads(line, command):
                    echoed = True
                elif line:
                    said = [*said[-_MAX_LINES_KEPT:], line]
                    port.log(line[-_MAX_QUOTED:])
                    if is_last(line):
                        return said
            if not port.wait(deadline):
                rest = decode_reply(bytes(port.unread)).strip()
                raise port.silence(awaited, quoted([*said, *filter(None, [rest])]), remedy)


class PlainLines(CommandLine):
    """The DUT file's own lines, each of which must be answered with `expect`."""

    def script(self, operation: Operation) -> list[str]:
        return self.own_lines(operation)

    def _send(self, operation: Operation) -> None:
        lines = iter(self.script(operation))
        try:
            for command in lines:
                self.carry_out(command)
        except InstrumentError:
            # The line that really switches it off may come after the one that failed.
            for command in lines if operation.state == "off" else ():
                with suppress(InstrumentError):
                    self.carry_out(command)
            raise
        time.sleep(self.control.settle_s)

    def wake(self) -> None:
        """An unknown DUT may answer an empty line too, or repeat its last command."""

    def stop(self) -> None:
        """Only the DUT file knows how."""

    def confirm(self) -> None:
        """Nothing is known of what it says unasked."""

    def carry_out(self, command: str) -> None:
        expect = str(self.control.expect)
        remedy = "Check the line, and control.expect."
        self.ask(command, lambda line: is_expected(line, expect), repr(expect), remedy)


def is_expected(line: str, expect: str) -> bool:
    """The whole line, since "not ok" holds "ok" too."""
    return _reads(line.strip().casefold(), expect.casefold())
