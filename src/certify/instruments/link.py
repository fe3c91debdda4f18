"""The one conversation with an instrument: commands, replies, blocks and the error queue."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from certify.errors import InstrumentError, LinkError
from certify.formats.text import decode_reply
from certify.instruments.transport import Transport, Unterminated
from certify.model.quantities import format_s

Transcript = Callable[[str, str, str], None]
"""Takes the instrument's name, a direction (`>`, `<` or `!`) and the text."""

MAX_BLOCK_BYTES = 64 * 2**20
_MAX_QUEUED_ERRORS = 100
_MAX_PADDING_BYTES = 16
_ERROR_REPLY = re.compile(r'([+-]?\d{1,9})\s*,\s*"?(.*?)"?,?', re.DOTALL)
_BARE_ERROR_REPLY = re.compile(r"([+-]?\d{1,9})()")
# GPIB and serial links are slow: a block gets this much time for each byte, beyond the time-out.
_SECONDS_PER_BLOCK_BYTE = 1e-5
_USUAL_REMEDY = (
    "Check that it is switched on, that the address and cable are right, and that no other "
    "program is connected to it."
)
_PORTS_REMEDY = "Check the port: an Anritsu listens on 49153, and most others on 5025."
_GREETING_S = 0.2
# An analyzer that aligns itself answers nothing meanwhile. This is 50 s at the default time-out.
_ALIGNMENT_TIMEOUTS = 5
# No sweep takes a day. An instrument that says so must not hang the run.
LONGEST_WAIT_S = 86_400.0


@dataclass(frozen=True)
class QueuedError:
    code: int
    text: str

    def __str__(self) -> str:
        return f"{self.code}, {self.text}"


class NoAnswer(LinkError):
    """The time-out passed in silence."""


class Link:
    """Connects on first use. Any fault drops the connection, so a late reply is never read."""

    def __init__(
        self,
        name: str,
        resource: str,
        connect: Callable[[], Transport],
        transcript: Transcript = lambda name, direction, text: None,
        timeout_s: float = 10.0,
    ) -> None:
        self.name = name
        self.resource = resource
        self.timeout_s = timeout_s
        self.last_command = ""
        # An Infiniium sends an error's number alone, unless it is asked for the text.
        self.bare_error_codes = False
        # Is shown each entry of the error queue, and keeps those that refuse no command.
        self.take_condition: Callable[[QueuedError], bool] = lambda error: False
        # Queries that this model leaves unanswered, together with whatever shares their line.
        self.unanswered: set[str] = set()
        self.greets = False
        self.terminator = b"\n"
        # What shows that it still answers.
        self.identity_query = "*IDN?"
        self._connect = connect
        self._transcript = transcript
        self._transport: Transport | None = None
        self._after_block = False

    @property
    def alignment_s(self) -> float:
        """How much longer an instrument that was answering may stay silent."""
        return _ALIGNMENT_TIMEOUTS * self.timeout_s

    def write(self, command: str) -> None:
        self.last_command = command
        for line in command.split("\n"):
            self._transcript(self.name, ">", line)
        with self._exchange(self.timeout_s) as transport:
            transport.write(command.encode() + self.terminator, self.timeout_s)

    def read(self, extra_s: float = 0.0) -> str:
        """`extra_s` is how long the command itself is expected to take."""
        timeout_s = min(self.timeout_s + extra_s, LONGEST_WAIT_S)
        with self._exchange(timeout_s) as transport:
            line = transport.read_line(timeout_s)
            if self._after_block and not line.strip(b"\0\r\n "):
                line = transport.read_line(timeout_s)
        self._after_block = False
        reply = decode_reply(line.strip(b"\0")).strip()
        # A line of the transcript is one message, whatever the reply holds.
        self._transcript(self.name, "<", reply if reply.isprintable() else repr(reply))
        return reply

    def query(self, command: str, extra_s: float = 0.0) -> str:
        self.write(command)
        return self.read(extra_s)

    def query_block(self, command: str, expected_bytes: int | None = None) -> bytes:
        """An IEEE 488.2 block, read by its length, since its data may hold line feeds."""
        self.write(command)
        with self._exchange(self.timeout_s) as transport:
            count, announced = self._block_length(transport, expected_bytes)
            timeout_s = self.timeout_s + count * _SECONDS_PER_BLOCK_BYTE
            data = transport.read_exactly(count, timeout_s) if count else b""
            if announced:
                transport.end_block()
            elif transport.read_line(self.timeout_s).strip(b"\0\r\n"):
                raise self.fault(f"the block holds more than {count} bytes")
        self._after_block = announced
        self._transcript(self.name, "<", f"[block of {count} bytes]")
        return data

    def check_open(self) -> None:
        """For a device that never answers: a hang-up is the only sign of a lost command."""
        with self._exchange(self.timeout_s) as transport:
            transport.check_open()

    def skip_greeting(self) -> None:
        """Drops what the instrument sent unasked, now and on each later connection."""
        self.greets = True
        time.sleep(min(_GREETING_S, self.timeout_s / 10))
        self.check_open()

    def errors(self) -> list[QueuedError]:
        """Empties the error queue."""
        command = self.last_command
        found: list[QueuedError] = []
        for _ in range(_MAX_QUEUED_ERRORS):
            reply = self.query("SYST:ERR? STR" if self.bare_error_codes else "SYST:ERR?")
            bare = _BARE_ERROR_REPLY.fullmatch(reply) if self.bare_error_codes else None
            if not (match := bare or _ERROR_REPLY.fullmatch(reply)):
                raise self.fault(f"after '{command}', {reply[:60]!r} is not an error-queue entry")
            if int(match[1]) == 0:
                self.last_command = command
                return [error for error in found if not self.take_condition(error)]
            found.append(QueuedError(int(match[1]), match[2]))
        raise self.fault(f"the error queue does not empty ({found[-1]})")

    def check_errors(self, tolerated: tuple[int, ...] = ()) -> None:
        if errors := [error for error in self.errors() if error.code not in tolerated]:
            raise self.refusal(f"the instrument reports {'; '.join(map(str, errors[:3]))}")

    def refusal(self, cause: str) -> InstrumentError:
        return InstrumentError(
            f"{self._where()}: {cause}. Check that this model has the option needed, "
            "and that the bench file names the right driver."
        )

    def fault(self, cause: str, remedy: str = _USUAL_REMEDY) -> LinkError:
        self.close()
        self._transcript(self.name, "!", cause)
        return LinkError(f"{self._where()}: {cause}. {remedy}")

    def close(self) -> None:
        if self._transport is not None:
            transport, self._transport = self._transport, None
            self._after_block = False
            transport.close()

    def _where(self) -> str:
        return f"The {self.name} at {self.resource}, on '{self.last_command}'"

    @contextmanager
    def _exchange(self, timeout_s: float) -> Iterator[Transport]:
        try:
            if self._transport is None:
                self._transport = self._connect()
                if self.greets:
                    self.skip_greeting()
            yield self._transport
        except Unterminated:
            remedy = "Set its terminator to LF or CR LF, or connect by VXI-11 (::INSTR)."
            raise self.fault("the reply does not end in a line feed", remedy) from None
        except TimeoutError:
            remedy = f"{_USUAL_REMEDY} If it is only slow, raise its 'timeout' in the bench file."
            silence = self.fault(f"no answer within {format_s(timeout_s)}", remedy)
            raise NoAnswer(*silence.args) from None
        except OSError as error:
            no_port = isinstance(error, ConnectionRefusedError) and "::SOCKET" in self.resource
            remedy = f"{_USUAL_REMEDY} {_PORTS_REMEDY}" if no_port else _USUAL_REMEDY
            raise self.fault(str(error.strerror or error).rstrip("."), remedy) from None
        except BaseException:
            # Interrupted half-way: the reply is still on its way.
            self.close()
            raise

    def _block_length(self, transport: Transport, expected_bytes: int | None) -> tuple[int, bool]:
        """The length, and whether the block itself announces it."""
        header = transport.read_exactly(2, self.timeout_s)
        for _ in range(_MAX_PADDING_BYTES):
            if header[:1] in (b"\r", b"\n", b"\0"):
                header = header[1:] + transport.read_exactly(1, self.timeout_s)
        if header[:1] != b"#" or not header[1:].isdigit():
            raise self.fault(
                f"expected a binary block, but the reply begins {decode_reply(header)!r}"
            )
        if header == b"#0":
            if expected_bytes is None:
                raise self.fault("the block does not say how long it is")
            if not 0 <= expected_bytes <= MAX_BLOCK_BYTES:
                raise self.fault(f"a block of {expected_bytes} bytes is impossible")
            return expected_bytes, False
        digits = transport.read_exactly(int(header[1:]), self.timeout_s)
        if not digits.isdigit() or int(digits) > MAX_BLOCK_BYTES:
            raise self.fault(f"the block announces an impossible length, {decode_reply(digits)!r}")
        if expected_bytes not in (None, int(digits)):
            raise self.fault(f"the block holds {int(digits)} bytes, not {expected_bytes}")
        return int(digits), True
