"""The packets of FiRa's UWB command interface (UCI). Integers are little-endian."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

COMMAND, RESPONSE, NOTIFICATION = 1, 2, 3
_HEADER_BYTES = 4
_MORE_FOLLOWS = 0x10
# NXP's: the length has 16 bits.
_LONG_LENGTH = 0x80
_MAX_PAYLOAD_BYTES = 255
_KEPT_SKIPPED = 80

OK, RETRY = 0x00, 0x0A
_STATUSES = {
    0x01: "rejected",
    0x02: "failed",
    0x03: "syntax error",
    0x04: "invalid parameter",
    0x05: "invalid range",
    0x06: "invalid message size",
    0x07: "unknown group",
    0x08: "unknown opcode",
    RETRY: "retry",
    0x11: "no such session",
    0x12: "duplicate session",
    0x13: "session active",
    0x14: "too many sessions",
    0x15: "session not configured",
}

# The group and the opcode.
Opcode = tuple[int, int]
RESET, DEVICE_STATUS, GENERIC_ERROR = (0x0, 0x00), (0x0, 0x01), (0x0, 0x07)
INIT, DEINIT, SESSION_STATUS, SET_APP_CONFIG = (0x1, 0x00), (0x1, 0x01), (0x1, 0x02), (0x1, 0x03)
SET_TEST_CONFIG, PERIODIC_TX, PER_RX = (0xD, 0x00), (0xD, 0x02), (0xD, 0x03)
RX, STOP = (0xD, 0x05), (0xD, 0x07)


def in_hex(data: bytes) -> str:
    return data.hex(" ").upper()


def status_name(status: int) -> str:
    name = _STATUSES.get(status, "the vendor's own" if status >= 0x50 else "unknown")
    return f"status {status:02X} ({name})"


@dataclass(frozen=True)
class Message:
    kind: int
    opcode: Opcode
    payload: bytes = b""

    def packets(self) -> Iterator[bytes]:
        group, opcode = self.opcode
        starts = range(0, max(len(self.payload), 1), _MAX_PAYLOAD_BYTES)
        for start in starts:
            part = self.payload[start : start + _MAX_PAYLOAD_BYTES]
            more = _MORE_FOLLOWS if start != starts[-1] else 0
            yield bytes([self.kind << 5 | more | group, opcode, 0, len(part)]) + part

    def __str__(self) -> str:
        return " ".join(map(in_hex, self.packets()))


def parameters(values: Mapping[int, bytes]) -> bytes:
    """Their count, and then the tag, the length and the value of each."""
    each = (bytes([tag, len(value)]) + value for tag, value in values.items())
    return bytes([len(values)]) + b"".join(each)


class Assembler:
    """Makes whole messages from a device's bytes."""

    def __init__(self) -> None:
        # A notification may come between the parts of a response.
        self._begun: dict[tuple[int, Opcode], bytes] = {}
        # What began no packet, such as the glitch or the banner of a restart.
        self.skipped = b""

    def take(self, unread: bytearray) -> Message | None:
        """Removes the packets that it uses."""
        while len(unread) >= _HEADER_BYTES:
            first, second, low, high = unread[:_HEADER_BYTES]
            kind, is_long = first >> 5, second & _LONG_LENGTH
            # A test session sends no data packets, and those would hide a stream of text.
            if kind not in (RESPONSE, NOTIFICATION) or second & 0x40 or (low and not is_long):
                self.skipped = self.skipped[-_KEPT_SKIPPED:] + bytes([unread.pop(0)])
                continue
            end = _HEADER_BYTES + (low | high << 8 if is_long else high)
            if len(unread) < end:
                break
            key = kind, (first & 0x0F, second & 0x3F)
            payload = self._begun.pop(key, b"") + unread[_HEADER_BYTES:end]
            del unread[:end]
            if not first & _MORE_FOLLOWS:
                return Message(*key, bytes(payload))
            self._begun[key] = payload
        return None
