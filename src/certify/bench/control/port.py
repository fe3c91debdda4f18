"""The DUT's serial port or socket, as a stream of bytes that may end anywhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from certify.errors import InstrumentError, LinkError
from certify.instruments.link import Transcript
from certify.instruments.transport import Transport
from certify.model.quantities import format_s

# A sensor may stream its data on this port for hours.
_KEPT_BYTES, _GATHERING_S = 2**16, 1.0
_REMEDY = (
    "Check that it is switched on, that control.resource and the cable are right, and that no "
    "terminal program has the port open."
)


class DutPort:
    """Connects on first use. A broken connection is a `LinkError`, which a fresh one may cure."""

    def __init__(
        self,
        resource: str,
        connect: Callable[[], Transport],
        transcript: Transcript,
        timeout_s: float,
    ) -> None:
        self.resource = resource
        self.timeout_s = timeout_s
        # What has arrived, and has not been taken yet.
        self.unread = bytearray()
        self._command = ""
        self._connect = connect
        self._transcript = transcript
        self._transport: Transport | None = None

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    @property
    def is_serial(self) -> bool:
        return not self.resource.upper().startswith("TCPIP")

    def deadline(self) -> float:
        return time.monotonic() + self.timeout_s

    def send(self, data: bytes, shown: str) -> None:
        """`shown` goes into the transcript and into messages."""
        if shown:
            self._command = shown
            self._transcript("DUT", ">", shown)
        with self._open() as transport:
            transport.send(data, self.timeout_s)

    def wait(self, deadline: float) -> bool:
        """For more bytes. False when the time is up."""
        with self._open() as transport:
            while (left_s := deadline - time.monotonic()) > 0:
                if self._keep(transport.receive(left_s)):
                    return True
        return False

    def gather(self) -> None:
        """Whatever has arrived, with no waiting."""
        with self._open() as transport:
            deadline = time.monotonic() + _GATHERING_S
            while self._keep(transport.receive(0.0)) and time.monotonic() < deadline:
                pass

    def set_baud_rate(self, baud_rate: int) -> None:
        with self._open() as transport:
            transport.set_baud_rate(baud_rate)

    def log(self, reply: str) -> None:
        self._transcript("DUT", "<", reply if reply.isprintable() else repr(reply))

    def refusal(self, cause: str, remedy: str) -> InstrumentError:
        return InstrumentError(self._told(cause, remedy))

    def silence(self, awaited: str, said: str, remedy: str = "") -> "Silence":
        cause = f"no {awaited} within {format_s(self.timeout_s)}"
        cause += f". It said {said!r}" if said else ". It said nothing"
        usual = "Check its firmware, and the resource, baud_rate and timeout under [control]."
        return Silence(self._told(cause, f"{remedy} {usual}".strip()))

    def lapse(self, cause: str) -> LinkError:
        """It is no longer as it was set, and has to be set again."""
        return LinkError(self._told(cause, "Check its supply, and that nothing else controls it."))

    def close(self) -> None:
        self.unread.clear()
        if self._transport is not None:
            transport, self._transport = self._transport, None
            transport.close()

    def _told(self, cause: str, remedy: str) -> str:
        self._transcript("DUT", "!", cause)
        command = self._command if len(self._command) < 100 else f"{self._command[:96]}..."
        on = f", on '{command}'" if command else ""
        return f"The DUT at {self.resource}{on}: {cause}. {remedy}"

    def _keep(self, data: bytes) -> bool:
        self.unread += data
        del self.unread[:-_KEPT_BYTES]
        return bool(data)

    @contextmanager
    def _open(self) -> Iterator[Transport]:
        try:
            self._transport = self._transport or self._connect()
            yield self._transport
        except OSError as error:
            self.close()
            cause = str(error.strerror or error).rstrip(".") or "it takes no data"
            raise LinkError(self._told(cause, _REMEDY)) from None


class Silence(InstrumentError):
    """The time-out passed with no reply that could be understood."""
