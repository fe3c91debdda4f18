"""FiRa's UCI test mode: one command at a time, with notifications whenever the DUT likes."""

import time
from collections.abc import Callable
from contextlib import suppress

from certify.bench.control import uci_packets as uci
from certify.bench.control.port import DutPort, Silence
from certify.bench.control.protocol import DutProtocol
from certify.bench.control.uci_script import (
    SESSION_ID,
    Request,
    UciOptions,
    configuration,
    start,
    typed_request,
)
from certify.errors import InstrumentError, LinkError
from certify.formats.text import decode_reply
from certify.model.control import Control
from certify.model.dut import Dut
from certify.model.setup import Operation

_RESENDS = 3
_QUIET_S = 0.02
_READY, _ACTIVE, _BROKEN = b"\x01", b"\x02", b"\xff"
_SESSION_DEINIT, _SESSION_IDLE = b"\x01", b"\x03"
_TESTS = (uci.PERIODIC_TX, uci.PER_RX, uci.RX)
_REMEDY = "Check [control.options], and that its firmware has FiRa's test mode."


class Uci(DutProtocol[Request]):
    def __init__(self, dut: Dut, control: Control, port: DutPort) -> None:
        super().__init__(dut, control, port)
        self._assembler = uci.Assembler()
        self._handle = SESSION_ID
        # The notifications since the session began, or since its test did.
        self._heard: list[uci.Message] = []
        self._test: uci.Opcode | None = None
        # Whether nothing has happened to the DUT but what was asked, and was accepted.
        self._known = False

    def script(self, operation: Operation) -> list[Request]:
        options = self.options(UciOptions, operation)
        own = [typed_request(line) for line in self.own_lines(operation, "02X")]
        if operation.state == "off":
            return own
        return [*configuration(self.dut, options, operation), *own, start(options, operation)]

    def switch(self, operation: Operation) -> None:
        try:
            super().switch(operation)
        except BaseException:
            self._known = False
            raise

    def stop(self) -> None:
        if self._known and self._test:
            try:
                self._end_test()
            except LinkError:
                raise
            except InstrumentError:
                # It may have restarted with its supply. A reset shows whether it still obeys.
                self._known = False
        if not self._known:
            self._reset()
        self._known, self._test = True, None

    def _end_test(self) -> None:
        self._command(Request(uci.STOP))
        if self._test == uci.PERIODIC_TX:
            self._await(lambda each: each.opcode == self._test, "notice that the test has ended")
        self._command(Request(uci.DEINIT, handled=True))

    def _reset(self) -> None:
        """The only command that ends a session of which nothing is known."""
        # An interrupted exchange may still be arriving, and its end would begin no packet.
        deadline = self.port.deadline()
        while self.port.wait(min(time.monotonic() + _QUIET_S, deadline)):
            pass
        self.port.unread.clear()
        self._assembler, self._handle = uci.Assembler(), SESSION_ID
        self._heard.clear()
        self._command(Request(uci.RESET, b"\x00"))
        try:
            self._await(lambda each: _is_state(each, _READY), "notice that it is ready")
        except LinkError:
            # A board that restarts takes its USB port with it.
            deadline = self.port.deadline()
            while not self.port.is_open and time.monotonic() < deadline:
                time.sleep(self.port.timeout_s / 20)
                with suppress(LinkError):
                    self.port.gather()
            if not self.port.is_open:
                raise

    def carry_out(self, command: Request) -> None:
        if command.opcode in _TESTS:
            self._await(self._is_idle, "notice that its session is configured")
        if command.opcode == uci.INIT:
            self._heard.clear()
        response = self._command(command)
        if command.opcode == uci.INIT:
            # Before UCI 2.0 there is no handle, and the session's id serves.
            self._handle = response[1:5] if len(response) >= 5 else SESSION_ID
        if command.opcode in _TESTS:
            self._test, self._assembler.skipped = command.opcode, b""
            self._heard = [each for each in self._heard if each.opcode == command.opcode]

    def confirm(self) -> None:
        known, self._known = self._known, False
        self.port.gather()
        while message := self._take():
            self._heard.append(message)
        if ending := next(filter(self._ends_test, self._heard), None):
            raise self.port.lapse(f"its test ended by itself, with {_shown(ending)}")
        if skipped := self._assembler.skipped:
            raise self.port.lapse(f"it sends {decode_reply(skipped)!r}, and may have restarted")
        self._heard.clear()
        self._known = known

    def _is_idle(self, message: uci.Message) -> bool:
        return self._session_state(message) == _SESSION_IDLE

    def _ends_test(self, message: uci.Message) -> bool:
        left_active = message.opcode == uci.DEVICE_STATUS and not _is_state(message, _ACTIVE)
        closed = self._session_state(message) == _SESSION_DEINIT
        return message.opcode in _TESTS or left_active or closed

    def _session_state(self, message: uci.Message) -> bytes:
        is_ours = message.opcode == uci.SESSION_STATUS and message.payload[:4] == self._handle
        return message.payload[4:5] if is_ours else b""

    def _command(self, request: Request) -> bytes:
        """The payload of a response that accepts it."""
        message = request.message(self._handle)
        for _ in range(1 + _RESENDS):
            reply = self._exchange(message)
            if reply.payload[:1] != bytes([uci.RETRY]):
                break
        status = reply.payload[0] if reply.payload else None
        if reply.kind == uci.RESPONSE and status == uci.OK and not _refused_tags(reply):
            return reply.payload
        meaning = "no status" if status is None else uci.status_name(status)
        cause = f"it answers {_shown(reply)}: {', '.join([meaning, *_refused_tags(reply)])}"
        raise self.port.refusal(cause, _REMEDY)

    def _exchange(self, message: uci.Message) -> uci.Message:
        """The response, or the error that the DUT sends in its place."""
        is_bridged = self.options(UciOptions, Operation()).framing == "nxp-usb"
        for packet in message.packets():
            prefix = b"\x01" + len(packet).to_bytes(2, "big") if is_bridged else b""
            self.port.send(prefix + packet, uci.in_hex(packet))
        deadline, earlier = self.port.deadline(), len(self._heard)
        while True:
            reply = self._next(deadline, "response", earlier)
            if (reply.kind, reply.opcode) in (
                (uci.RESPONSE, message.opcode),
                (uci.NOTIFICATION, uci.GENERIC_ERROR),
            ):
                return reply
            self._heard.append(reply)

    def _await(self, is_it: Callable[[uci.Message], bool], awaited: str) -> None:
        deadline = self.port.deadline()
        while not any(each.kind == uci.NOTIFICATION and is_it(each) for each in self._heard):
            self._heard.append(self._next(deadline, awaited, 0))

    def _next(self, deadline: float, awaited: str, earlier: int) -> uci.Message:
        while (message := self._take()) is None:
            if not self.port.wait(deadline):
                raise self._silence(awaited, self._heard[earlier:])
        return message

    def _silence(self, awaited: str, heard: list[uci.Message]) -> Silence:
        rest = bytes(self.port.unread[:40])
        if skipped := self._assembler.skipped:
            return self.port.silence(awaited, decode_reply(skipped + rest), "That is not UCI.")
        said = " ".join([*map(str, heard[-2:]), uci.in_hex(rest)]).strip()
        broken = any(_is_state(each, _BROKEN) for each in heard)
        remedy = "It reports an error state: switch it off and on." if broken else ""
        return self.port.silence(awaited, said[:300], remedy)

    def _take(self) -> uci.Message | None:
        if message := self._assembler.take(self.port.unread):
            self.port.log(str(message))
        return message


def _is_state(message: uci.Message, state: bytes) -> bool:
    return message.opcode == uci.DEVICE_STATUS and message.payload[:1] == state


def _shown(message: uci.Message) -> str:
    return repr(str(message)[:119])


def _refused_tags(reply: uci.Message) -> list[str]:
    if reply.opcode not in (uci.SET_APP_CONFIG, uci.SET_TEST_CONFIG):
        return []
    pairs = zip(reply.payload[2::2], reply.payload[3::2], strict=False)
    return [f"tag {tag:02X} has {uci.status_name(status)}" for tag, status in pairs if status]
