"""A UWB subsystem with FiRa's UCI 2.0 test mode, and channels 5 and 9."""

import struct
from collections.abc import Callable, Container
from io import BufferedIOBase

from certify.sim.firmware.device import FULL_POWER, POWER_STEP_DB, USUAL_POWER, Firmware, bursts

_FIRST_HANDLE = 0x0D000001
_ANY = range(2**32)
# For each tag its length, and the values that it takes.
_APP_TAGS: dict[int, tuple[int, Container[int]]] = {
    0x04: (1, (5, 9)),
    0x05: (1, range(1, 9)),
    0x06: (2, _ANY),
    0x07: (2, _ANY),
    0x0B: (1, (0, 1)),
    0x12: (1, (0, 1, 3)),
    0x14: (1, range(9, 33)),
    0x15: (1, range(5)),
    0x16: (1, range(4)),
    0x17: (1, (0, 1)),
    0x1F: (1, range(3)),
    0x29: (1, range(5)),
    0x31: (1, (0, 1)),
    0x35: (1, range(3)),
}
_TEST_TAGS: dict[int, tuple[int, Container[int]]] = {
    **dict.fromkeys((0x00, 0x01, 0x02, 0x03, 0x06, 0x07), (4, _ANY)),
    **dict.fromkeys((0x04, 0x05, 0x08), (1, (0, 1))),
}
_INIT, _DEINIT, _ACTIVE, _IDLE = range(4)
_READY, _BUSY = b"\x60\x01\x00\x01\x01", b"\x60\x01\x00\x01\x02"


class _Refused(Exception):
    """With the response's payload."""


def _packet(first: int, oid: int, payload: bytes) -> bytes:
    return bytes([first, oid, 0, len(payload)]) + payload


class UciDevice(Firmware):
    """Its messages are packets in hex, so that they can be counted and shown like lines."""

    in_pieces = True
    # It asks for every so-manyth command again, as one that was asleep does.
    retry_every = 7

    def preset(self) -> None:
        self.state = _DEINIT
        self.session_handle = b""
        self.running: int | None = None
        self.power = USUAL_POWER
        self.app: dict[int, int] = {}
        self.test: dict[int, int] = {}
        self._parts = b""
        self._commands_taken = self._sessions = 0
        self._before, self._after = b"", b""

    def boot_message(self) -> bytes:
        return _READY

    def read_message(self, stream: BufferedIOBase) -> bytes:
        control = self.device.dut.control
        if control and control.options.get("framing") == "nxp-usb":
            bridge = stream.read(3)
            packet = stream.read(int.from_bytes(bridge[1:], "big")) if bridge[:1] == b"\1" else b""
        else:
            header = stream.read(4)
            packet = header + stream.read(header[3]) if len(header) == 4 else b""
        return packet.hex(" ").encode()

    def handle(self, message: str) -> bytes:
        packet = bytes.fromhex(message)
        if len(packet) < 4 or packet[0] >> 5 != 1 or packet[2] or packet[3] != len(packet) - 4:
            return b"\x60\x07\x00\x01\x03"
        self._parts += packet[4:]
        if packet[0] & 0x10:
            return b""
        gid, oid, payload, self._parts = packet[0] & 0x0F, packet[1], self._parts, b""
        self._commands_taken += 1
        if self.retry_every and self._commands_taken % self.retry_every == 0:
            return b"\x60\x07\x00\x01\x0a"
        with self.world.lock:
            self._before, self._after = b"", b""
            try:
                answer = b"\x00" + (self._handler(gid, oid)(payload) or b"")
            except _Refused as refusal:
                answer = bytes(refusal.args)
            if len(answer) > 2:
                # Any message may come in parts.
                response = _packet(0x50 | gid, oid, answer[:2]) + _packet(
                    0x40 | gid, oid, answer[2:]
                )
            else:
                response = _packet(0x40 | gid, oid, answer)
            return self._before + response + self._after

    def _handler(self, gid: int, oid: int) -> Callable[[bytes], bytes | None]:
        groups: dict[int, dict[int, Callable[[bytes], bytes | None]]] = {
            0x0: {0x00: self._reset},
            0x1: {0x00: self._init, 0x01: self._deinit, 0x03: self._set_app, 0x06: self._get_state},
            0xD: {
                0x00: lambda payload: self._configure(payload, _TEST_TAGS, self.test),
                0x02: lambda psdu: self._begin(0x02, psdu),
                0x03: lambda psdu: self._begin(0x03, psdu),
                0x05: lambda psdu: self._begin(0x05, psdu),
                0x07: self._stop,
            },
            0xE: {0x00: self._set_power},
        }
        if gid not in groups:
            raise _Refused(0x07)
        if oid not in groups[gid]:
            raise _Refused(0x08)
        return groups[gid][oid]

    def _reset(self, payload: bytes) -> None:
        if payload != b"\x00":
            raise _Refused(0x03)
        self.stop()
        self.preset()
        self._after = _READY

    def _init(self, payload: bytes) -> bytes:
        if len(payload) != 5:
            raise _Refused(0x06)
        if payload != b"\0\0\0\0\xd0":
            raise _Refused(0x04)
        if self.state != _DEINIT:
            raise _Refused(0x12)
        number = _FIRST_HANDLE + self._sessions
        self.session_handle, self._sessions = struct.pack("<I", number), self._sessions + 1
        self.app, self.test = {}, {0x00: 1000, 0x01: 2000, 0x02: 450, 0x03: 750}
        self._enter(_INIT)
        return self.session_handle

    def _deinit(self, payload: bytes) -> None:
        if self._of_session(payload):
            raise _Refused(0x06)
        self.end_test()
        self._enter(_DEINIT)

    def _get_state(self, payload: bytes) -> bytes:
        self._of_session(payload)
        return bytes([self.state])

    def _set_app(self, payload: bytes) -> bytes:
        answer = self._configure(payload, _APP_TAGS, self.app)
        if self.state == _INIT and 0x04 in self.app:
            self._enter(_IDLE)
        return answer

    def _configure(
        self, payload: bytes, tags: dict[int, tuple[int, Container[int]]], kept: dict[int, int]
    ) -> bytes:
        rest = self._of_session(payload)
        if self.running:
            raise _Refused(0x13, 0)
        count, rest, refused = rest[:1], rest[1:], []
        for _ in range(count[0] if count else 1):
            if len(rest) < 2 or len(rest) < 2 + rest[1]:
                raise _Refused(0x03, 0)
            tag, raw, rest = rest[0], rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
            if tag not in tags or len(raw) != tags[tag][0]:
                refused += [tag, 0x04]
            elif (value := int.from_bytes(raw, "little")) not in tags[tag][1]:
                refused += [tag, 0x05]
            else:
                kept[tag] = value
        if rest:
            raise _Refused(0x06, 0)
        if refused:
            raise _Refused(0x04, len(refused) // 2, *refused)
        return b"\x00"

    def _set_power(self, payload: bytes) -> None:
        """The simulator's own vendor command."""
        if len(payload) != 1 or payload[0] > FULL_POWER:
            raise _Refused(0x05)
        self.power = payload[0]

    def _begin(self, oid: int, psdu: bytes) -> None:
        if self.state != _IDLE:
            raise _Refused(0x13 if self.running else 0x15)
        if len(psdu) > (0 if oid == 0x05 else 4095 if self.app.get(0x1F) else 127):
            raise _Refused(0x06)
        channel_hz, gap_s = {5: 6489.6e6, 9: 7987.2e6}[self.app[0x04]], self.test[0x01] / 1e6
        if oid != 0x05 and not gap_s:
            raise _Refused(0x05)
        if oid == 0x02:
            setting_db = (self.power - USUAL_POWER) * POWER_STEP_DB
            self.start("transmit", channel_hz, None, setting_db, burst=self.frames_every(gap_s))
        else:
            windows = bursts(self.test[0x03] / 1e6, gap_s) if oid == 0x03 else None
            self.start("receive", channel_hz, receive_burst=windows)
        self.running, self._before = oid, _BUSY
        self._enter(_ACTIVE)
        if oid != 0x05 and self.test[0x00] != 0xFFFFFFFF:
            # A counted test is over before any sweep is.
            self.end_test()

    def _stop(self, payload: bytes) -> None:
        if payload or not self.running:
            raise _Refused(0x06 if payload else 0x01)
        self.end_test()

    def end_test(self) -> None:
        if self.running:
            self.stop()
            # PER RX reports a status and 13 counters.
            self._after += _packet(0x6D, self.running, bytes(53 if self.running == 0x03 else 1))
            self.running = None
            self._enter(_IDLE)
            self._after += _READY

    def hear_a_frame(self) -> None:
        """Another radio's frame ends the plain RX test."""
        with self.world.lock:
            if self.running == 0x05:
                self._after = b""
                self.end_test()
                self.say_unasked(self._after)

    def _of_session(self, payload: bytes) -> bytes:
        if self.state == _DEINIT or payload[:4] != self.session_handle:
            raise _Refused(0x11)
        return payload[4:]

    def _enter(self, state: int) -> None:
        self.state = state
        self._after += _packet(0x61, 0x02, self.session_handle + bytes([state, 0]))
