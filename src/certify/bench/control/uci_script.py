"""The UCI commands that put a radio into one of FiRa's test modes."""

import re
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from certify.bench.control import uci_packets as uci
from certify.bench.control.uwb import channel_number, frame_period_s
from certify.model.base import FileModel
from certify.model.dut import Dut
from certify.model.setup import Operation

SESSION_ID = bytes(4)
_TEST_SESSION = b"\xd0"
_ENDLESS = b"\xff" * 4
_NUM_PACKETS, _T_GAP, _T_WIN, _RANDOMIZE_PSDU = 0x00, 0x01, 0x03, 0x04
# One controlee, two short addresses and a 16-bit FCS. Qorvo's own test sends them too.
_ADDRESSING = {0x05: b"\x01", 0x06: b"\x8d\x00", 0x07: b"\x8c\x00", 0x0B: b"\x00"}
_HANDLE = "hh"
_LONGEST_BPRF_PAYLOAD = 127

# For each option its tag, and its values in the order of their codes.
_CODED: dict[str, tuple[int, tuple[object, ...]]] = {
    "frame": (0x12, ("SP0", "SP1", None, "SP3")),
    "preamble_code": (0x14, tuple(range(33))),
    "sfd": (0x15, tuple(range(5))),
    "data_rate": (0x16, ("6.81 Mb/s", "7.8 Mb/s", "27.2 Mb/s", "31.2 Mb/s")),
    "preamble": (0x17, (32, 64)),
    "prf": (0x1F, ("62.4 MHz", "124.8 MHz", "249.6 MHz")),
    "sts_segments": (0x29, tuple(range(5))),
    "phr_rate": (0x31, ("850 kb/s", "6.81 Mb/s")),
    "sts_length": (0x35, (32, 64, 128)),
}
_CHANNEL = 0x04


class UciOptions(FileModel):
    """None leaves the device's own default."""

    frame: Literal["SP0", "SP1", "SP3"] = "SP0"
    preamble_code: int = Field(9, ge=9, le=32)
    sfd: int = Field(2, ge=0, le=4)
    data_rate: Literal["6.81 Mb/s", "7.8 Mb/s", "27.2 Mb/s", "31.2 Mb/s"] | None = None
    preamble: Literal[32, 64] | None = None
    prf: Literal["62.4 MHz", "124.8 MHz", "249.6 MHz"] | None = None
    sts_segments: int | None = Field(None, ge=0, le=4)
    phr_rate: Literal["850 kb/s", "6.81 Mb/s"] | None = None
    sts_length: Literal[32, 64, 128] | None = None
    payload: int = Field(20, ge=0, le=4095)
    random_payload: bool | None = None
    receiver_test: Literal["rx", "per-rx"] = "rx"
    framing: Literal["bare", "nxp-usb"] = "bare"

    @model_validator(mode="after")
    def _payload_fits(self) -> Self:
        if self.payload > _LONGEST_BPRF_PAYLOAD and self.prf in (None, "62.4 MHz"):
            raise ValueError("a BPRF frame holds 127 octets. Lower 'payload', or raise 'prf'.")
        return self


@dataclass(frozen=True)
class Request:
    """A command. With `handled`, the session's handle goes in front of its payload."""

    opcode: uci.Opcode
    payload: bytes = b""
    handled: bool = False

    def message(self, handle: bytes) -> uci.Message:
        return uci.Message(uci.COMMAND, self.opcode, handle * self.handled + self.payload)


def typed_request(line: str) -> Request:
    """One whole packet in hex, with `hh` for the four bytes of the handle."""
    header = r"(2[0-9a-f])([0-3][0-9a-f])00([0-9a-f]{2})"
    match = re.fullmatch(rf"{header}({_HANDLE})?((?:[0-9a-f]{{2}})*)", _squeezed(line))
    if match is None:
        raise ValueError(
            f"{line!r} is not a UCI command. Write one whole packet in hex, such as "
            "'2E 00 00 01 0A'."
        )
    opcode = int(match[1], 16) & 0x0F, int(match[2], 16)
    request = Request(opcode, bytes.fromhex(match[5]), handled=bool(match[4]))
    # Bytes beyond the length would be taken for another command.
    if (length := len(request.message(SESSION_ID).payload)) != int(match[3], 16):
        raise ValueError(
            f"the packet {line!r} has a payload of {length:02X} bytes in hex, but its fourth byte "
            f"says {match[3].upper()}. Correct the one or the other."
        )
    return request


def _squeezed(line: str) -> str:
    """Empty where a word is not whole bytes, since two halves must not join."""
    words = line.lower().split()
    return "" if any(len(word) % 2 for word in words) else "".join(words)


def configuration(dut: Dut, options: UciOptions, operation: Operation) -> list[Request]:
    radio = {_CHANNEL: bytes([channel_number(operation)])}
    for name, (tag, values) in _CODED.items():
        if (value := getattr(options, name)) is not None:
            radio[tag] = bytes([values.index(value)])
    test = {_NUM_PACKETS: _ENDLESS, **_timing(dut, options, operation)}
    if options.random_payload is not None:
        test[_RANDOMIZE_PSDU] = bytes([options.random_payload])
    return [
        Request(uci.INIT, SESSION_ID + _TEST_SESSION),
        Request(uci.SET_TEST_CONFIG, uci.parameters(test), handled=True),
        Request(uci.SET_APP_CONFIG, uci.parameters(_ADDRESSING), handled=True),
        Request(uci.SET_APP_CONFIG, uci.parameters(radio), handled=True),
    ]


def start(options: UciOptions, operation: Operation) -> Request:
    # An SP3 frame has no payload.
    psdu = bytes(n % 256 for n in range(options.payload if options.frame != "SP3" else 0))
    if operation.state == "transmit":
        return Request(uci.PERIODIC_TX, psdu)
    return Request(uci.RX) if options.receiver_test == "rx" else Request(uci.PER_RX, psdu)


def _timing(dut: Dut, options: UciOptions, operation: Operation) -> dict[int, bytes]:
    if operation.state == "transmit":
        return {_T_GAP: _microseconds(frame_period_s(dut, operation))}
    if options.receiver_test == "rx":
        return {}
    if (window := dut.receive_burst) is None:
        # The sweeps would be too quick for a receiver that is mostly off.
        raise ValueError(
            "in the PER test the receiver is on only for a window in each period. Declare them "
            "as [receive_burst]."
        )
    return {_T_GAP: _microseconds(window.period_s), _T_WIN: _microseconds(window.length_s)}


def _microseconds(time_s: float) -> bytes:
    if not 1 <= (count := round(time_s * 1e6)) < 2**32:
        raise ValueError(f"UCI cannot give a time of {time_s:g} s. Correct the burst.")
    return count.to_bytes(4, "little")
