"""Bytes to and from a VISA resource. Every failure surfaces as an `OSError`."""

import os
import socket
import time
import warnings
from contextlib import suppress
from typing import Any, Literal, Protocol

from certify.errors import InputError

MAX_LINE_BYTES = 2**20
_CHUNK_BYTES = 20 * 1024
# Within one VXI-11 read, pyvisa-py's time-out shrinks faster than time passes.
_PIECE_BYTES = 2**18
# GPIB has no longer one.
_LONGEST_TIMEOUT_S = 1000.0
_POLL_S, _STREAM_READ_S = 0.002, 10.0

# What ends a reply: the protocol's END, a line feed, or whichever comes first.
Ending = Literal["end", "line feed", "either"]
# By pyvisa's class. A vendor's VISA may hand a socket's reply over in pieces.
_ENDINGS: dict[str, Ending] = {
    "TCPIPInstrument": "end",
    "USBInstrument": "end",
    "TCPIPSocket": "line feed",
}


class Transport(Protocol):
    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read_line(self, timeout_s: float) -> bytes: ...

    def read_exactly(self, count: int, timeout_s: float) -> bytes: ...

    def end_block(self) -> None:
        """Disposes of the line feed that may, or may not, follow a block."""

    def check_open(self) -> None:
        """Raises if the other end is known to have gone. Drops whatever is unread."""

    def send(self, data: bytes, timeout_s: float) -> None:
        """As `write`, for a stream: what is unread stays."""

    def receive(self, timeout_s: float) -> bytes:
        """Of a stream, what has come. It may give up sooner than `timeout_s`, with nothing."""

    def set_baud_rate(self, baud_rate: int) -> None: ...

    def close(self) -> None: ...


class _AsOsError:
    """A class, since a generator would cost more than the simulated exchange inside it."""

    def __enter__(self) -> None:
        return None

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if not isinstance(error, Exception) or isinstance(error, OSError):
            return
        from pyvisa import VisaIOError, constants

        # Backends also raise RPC, USB and serial errors of their own, and bare exceptions.
        if isinstance(error, VisaIOError) and error.error_code == constants.VI_ERROR_TMO:
            raise TimeoutError from None
        # On Windows pyvisa-py does not see a refusal, and gives up with a bare status code.
        if str(error) == f"could not connect: {constants.VI_ERROR_TMO}":
            raise ConnectionRefusedError("the connection was refused, or not answered") from None
        raise OSError(" ".join(str(error).split()) or type(error).__name__) from None


class Unterminated(TimeoutError):
    """A reply came, but not the line feed that ends it."""


class VisaTransport:
    """Any message-based resource, through the VISA library's own reads."""

    def __init__(self, resource: Any, ending: Ending = "either") -> None:
        self._resource = resource
        self._ending = ending
        self._timeout_s: float | None = None
        # The further lines of a message that held several.
        self._rest = b""
        # Stopping at a line feed would leave the NULs that some instruments pad with unread.
        resource.read_termination = self._termination = None if ending == "end" else "\n"

    def _set_timeout(self, timeout_s: float) -> None:
        if timeout_s != self._timeout_s:
            self._resource.timeout = timeout_s * 1000
            self._timeout_s = timeout_s

    def write(self, data: bytes, timeout_s: float) -> None:
        with _AsOsError():
            self._set_timeout(timeout_s)
            self._resource.write_raw(data)

    def read_line(self, timeout_s: float) -> bytes:
        line, feed, rest = (self._rest or self._read_message(timeout_s)).partition(b"\n")
        self._rest = rest.lstrip(b"\0")
        return line + feed

    def _read_message(self, timeout_s: float) -> bytes:
        message = b""
        while len(message) <= MAX_LINE_BYTES:
            # Chunk by chunk: pyvisa-py misses the end of a VXI-11 reply that fills its last.
            chunk = self._read(_CHUNK_BYTES, timeout_s)
            message += chunk
            ended = len(chunk) < _CHUNK_BYTES and (self._ending != "line feed" or not chunk)
            if ended or chunk.rstrip(b"\0").endswith(b"\n"):
                return message
        raise OSError("the reply does not end")

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        data, self._rest = bytearray(self._rest[:count]), self._rest[count:]
        with _AsOsError():
            # Otherwise every 0x0A in the data would end a read.
            self._resource.read_termination = None
            try:
                while len(data) < count:
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    # On HiSLIP, a read after the message's end returns nothing, and at once.
                    if not (piece := self._read(min(count - len(data), _PIECE_BYTES), timeout_s)):
                        raise OSError(f"the reply ends after {len(data)} of {count} bytes")
                    data += piece
            finally:
                self._resource.read_termination = self._termination
        return bytes(data)

    def _read(self, count: int, timeout_s: float) -> bytes:
        """Up to `count` bytes, or to the end of the message."""
        while True:
            try:
                with _AsOsError():
                    self._set_timeout(min(timeout_s, _LONGEST_TIMEOUT_S))
                    read = self._resource.read_bytes
                    return bytes(read(count, chunk_size=count, break_on_termchar=True))
            except TimeoutError:
                if (timeout_s := timeout_s - _LONGEST_TIMEOUT_S) <= 0:
                    raise

    def end_block(self) -> None:
        # Left unread, it would make the next command an "interrupted query" on GPIB and VXI-11.
        with suppress(TimeoutError):
            self.read_line(0.2)

    def check_open(self) -> None:
        """A bus acknowledges each write, and a serial line cannot tell."""

    def send(self, data: bytes, timeout_s: float) -> None:
        self.write(data, timeout_s)

    def receive(self, timeout_s: float) -> bytes:
        # A read that times out loses its bytes, so none asks for more than there are.
        with _AsOsError():
            is_serial = hasattr(type(self._resource), "bytes_in_buffer")
            waiting = self._resource.bytes_in_buffer if is_serial else 0
        if is_serial and not waiting:
            time.sleep(min(timeout_s, _POLL_S))
            return b""
        with suppress(TimeoutError):
            return self._read(waiting or 1, _STREAM_READ_S if waiting else min(timeout_s, 0.5))
        return b""

    def set_baud_rate(self, baud_rate: int) -> None:
        with _AsOsError():
            self._resource.baud_rate = baud_rate

    def close(self) -> None:
        with suppress(OSError), _AsOsError():
            self._resource.close()


class SocketTransport:
    """A raw socket that pyvisa-py opened, read directly.

    Its own reader is slow on data rich in 0x0A, and spins until the time-out on a closed peer.
    """

    def __init__(self, resource: Any, connection: socket.socket) -> None:
        self._resource = resource
        self._socket = connection
        self._buffer = bytearray()
        # pyvisa-py reports a refused connection as open.
        if error_number := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self.close()
            raise OSError(error_number, os.strerror(error_number))
        # Nagle's algorithm would stall each write that is followed by a query for 40 ms.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    def write(self, data: bytes, timeout_s: float) -> None:
        # A write to a peer that has gone succeeds once, and the command would be lost unseen.
        self.check_open()
        self.send(data, timeout_s)

    def send(self, data: bytes, timeout_s: float) -> None:
        self._socket.settimeout(timeout_s)
        self._socket.sendall(data)

    def receive(self, timeout_s: float) -> bytes:
        # In slices, because Windows does not deliver Ctrl-C during a socket wait.
        self._socket.settimeout(min(timeout_s, 0.5))
        with suppress(TimeoutError, BlockingIOError):
            if not (chunk := self._socket.recv(2**18)):
                raise ConnectionResetError("the instrument closed the connection")
            return chunk
        return b""

    def set_baud_rate(self, baud_rate: int) -> None:
        raise OSError("a socket has no baud rate")

    def read_line(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while (end := self._buffer.find(b"\n")) < 0:
            if len(self._buffer) > MAX_LINE_BYTES:
                raise OSError("the reply does not end")
            try:
                self._receive(deadline)
            except TimeoutError:
                if self._buffer.strip(b"\0"):
                    raise Unterminated from None
                raise
        return self._take(end + 1)

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while len(self._buffer) < count:
            self._receive(deadline)
        return self._take(count)

    def end_block(self) -> None:
        """The link skips it when it comes."""

    def close(self) -> None:
        # With anything unread, closing resets the connection and may lose the last command.
        with suppress(OSError):
            self.check_open()
        with suppress(OSError), _AsOsError():
            self._resource.close()

    def check_open(self) -> None:
        # What came before a command cannot be its reply.
        self._buffer.clear()
        self._socket.settimeout(0)
        with suppress(BlockingIOError):
            for _ in range(MAX_LINE_BYTES // _CHUNK_BYTES):
                if not self._socket.recv(_CHUNK_BYTES):
                    raise ConnectionResetError("the instrument closed the connection")

    def _receive(self, deadline: float) -> None:
        while (left_s := deadline - time.monotonic()) > 0:
            if chunk := self.receive(left_s):
                self._buffer += chunk
                return
        raise TimeoutError

    def _take(self, count: int) -> bytes:
        taken = bytes(memoryview(self._buffer)[:count])
        del self._buffer[:count]
        return taken


def open_transport(
    resource_name: str,
    visa: str,
    timeout_s: float,
    baud_rate: int | None = None,
    *,
    clear: bool = True,
) -> Transport:
    """`visa` is a library's path or `@py`; when empty, a vendor's VISA is used if installed."""
    import pyvisa

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            manager = pyvisa.ResourceManager(visa)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The VISA library '{visa}' cannot be loaded: {error}. Correct the bench file's "
                "'visa' key, or remove it to use the built-in one."
            ) from None
        with _AsOsError():
            resource = manager.open_resource(resource_name, open_timeout=round(timeout_s * 1000))
            if baud_rate is not None:
                resource.baud_rate = baud_rate  # type: ignore[attr-defined]
            session = getattr(manager.visalib, "sessions", {}).get(resource.session)
            connection = getattr(session, "interface", None)
            if isinstance(connection, socket.socket):
                return SocketTransport(resource, connection)
            transport = VisaTransport(resource, _ENDINGS.get(type(resource).__name__, "either"))
    # Device clear drops a reply left from before. Not every interface has it.
    with suppress(OSError), _AsOsError():
        if clear:
            resource.clear()
    with suppress(OSError), _AsOsError():
        resource.set_visa_attribute(pyvisa.constants.ResourceAttribute.tcpip_nodelay, True)
    return transport


def check_resource_name(resource_name: str, origin: str) -> None:
    """Refuses a malformed address. A name without `::` may be a vendor VISA's alias."""
    from pyvisa import rname

    try:
        if "::" in resource_name or not resource_name.replace("_", "").isalnum():
            rname.parse_resource_name(resource_name)
    except ValueError:
        raise InputError(
            f"{origin}: '{resource_name}' is not a VISA resource. Write it like "
            "TCPIP::192.0.2.10::5025::SOCKET, GPIB0::18::INSTR or ASRL3::INSTR."
        ) from None
