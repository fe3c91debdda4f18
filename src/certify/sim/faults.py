"""What goes wrong between a script and an instrument, on request and at a chosen message."""

import re
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from certify.errors import InputError, suggestion
from certify.sim.scpi import SimulatedInstrument, block
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.twins.generators import SimulatedGenerator
from certify.sim.twins.supplies import SimulatedSupply

_SPEC = re.compile(r"(?:(\w+):)?([a-z-]+)(?:@([1-9]\d{0,8}))?(?:/([1-9]\d{0,8}|always))?")
_ANY, _QUERY, _SWEEP, _TRACE = "", r"\?", r"^INIT(:IMM)?;", r"^TRAC\w*(:DATA)?\?"
_VALUE = r"^(?!\*|SYST:ERR|.*;)[^ ]*\?"
_SETTING = r"^[A-Z][A-Z0-9:]* [-+]?\d[\d.E+-]*$"
_NO_VALUES = (9.9e37, -9.9e37, 9.91e37, -999.0, -1000.0)
_VISA_CHUNK_BYTES = 20 * 1024
_LEFT_ON = (
    "DISP:WIND:TRAC:Y:RLEV:OFFS -20",
    "FREQ:OFFS 1e9",
    "UNIT:POW DBUV",
    "CORR:SA:GAIN 20",
    "CORR:CSET:ALL ON",
    "CORR:TRAN ON",
    "INST:SEL BASIC",
)
_PANEL_OFFSET = ("DISP:WIND:TRAC:Y:RLEV:OFFS -20", "DISP:WIND:TRAC:Y:RLEV:OFFS:STAT ON")
_BANNER = b"Welcome to the SCPI parser\r\nType a command, or press Ctrl-D to leave\r\n"
# 40 s, at the default time-out.
_ALIGNMENT_TIMEOUTS = 4

Line = Literal["open", "closed", "deaf"]


@dataclass(frozen=True)
class Fault:
    """Strikes the first `times` messages that it can, from the role's message number `at` on."""

    kind: str
    at: int = 1
    # None: for good.
    times: int | None = 1
    role: str = "analyzer"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"No fault '{self.kind}'. {suggestion(self.kind, KINDS)}")

    @classmethod
    def parse(cls, text: str) -> "Fault":
        if not (match := _SPEC.fullmatch(text)):
            raise InputError(
                f"'{text}' is not a fault. Write [ROLE:]KIND[@MESSAGE][/TIMES], as in "
                "hang-up@200, silence@50/always or supply:late-reply/2."
            )
        times = None if match[4] == "always" else int(match[4] or 1)
        return cls(match[2], int(match[3] or 1), times, match[1] or "analyzer")


@dataclass(frozen=True)
class Delivery:
    """What the server does about one message."""

    now: bytes = b""
    # Held back until the client sends its next message.
    later: bytes = b""
    delay_s: float = 0.0
    line: Line = "open"
    next_line: Line = "open"


@dataclass
class Injector:
    """Stands between one simulated instrument and its port."""

    twin: SimulatedInstrument
    faults: Iterable[Fault] = ()
    timeout_s: float = 10.0
    messages: int = 0
    struck: list[Fault] = field(default_factory=list)
    last_trace: bytes = b""
    stale: bool = False
    busy_until: float = 0.0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def deliver(self, message: str) -> Delivery:
        with self._lock:
            if (busy_s := self.busy_until - time.monotonic()) > 0:
                time.sleep(busy_s)
            self.messages += 1
            message = message.strip()
            for fault in self.faults:
                if self._is_due(fault, message.upper()):
                    self.struck.append(fault)
                    return KINDS[fault.kind].strike(self, message)
            return Delivery(self.reply(message))

    def reply(self, message: str) -> bytes:
        reply = self.twin.handle(message)
        if message.upper().startswith(("*RST", "SYST:PRES")):
            self.stale = False
        if reply.startswith(b"#"):
            if not (self.stale and self.last_trace):
                self.last_trace = reply
            reply, self.stale = self.last_trace, False
        return reply

    def _is_due(self, fault: Fault, message: str) -> bool:
        spent = fault.times is not None and sum(f is fault for f in self.struck) >= fault.times
        kind = KINDS[fault.kind]
        due = not spent and self.messages >= fault.at and isinstance(self.twin, kind.instrument)
        return due and bool(re.search(kind.messages, message))


Strike = Callable[[Injector, str], Delivery]


@dataclass(frozen=True)
class Kind:
    # A regular expression for the messages that it can strike.
    messages: str
    strike: Strike
    instrument: type[SimulatedInstrument] = SimulatedInstrument


def _replying(change: Callable[[bytes], bytes]) -> Strike:
    return lambda port, message: Delivery(change(port.reply(message)))


def _with_levels(change: Callable[[NDArray[np.float32]], bytes]) -> Strike:
    def strike(port: Injector, message: str) -> Delivery:
        reply = port.reply(message)
        return Delivery(change(_levels(reply)) + b"\n" if reply.startswith(b"#") else reply)

    return strike


def _levels(reply: bytes) -> NDArray[np.float32]:
    return np.frombuffer(reply[2 + int(reply[1:2]) : -1], "<f4").copy()


def _rich_in_line_feeds(levels: NDArray[np.float32]) -> bytes:
    # The lowest byte is worth a few thousandths of a decibel.
    levels.view(np.uint8)[::4] = 0x0A
    return block(levels.tobytes())


def _cut_block(port: Injector, message: str) -> Delivery:
    reply = port.reply(message)
    return Delivery(reply[: len(reply) // 2], line="closed")


def _complete_at_once(port: Injector, message: str) -> Delivery:
    port.stale = True
    return Delivery(port.reply(message.partition(";")[2]))


def _no_value(port: Injector, message: str) -> Delivery:
    reply, value = port.reply(message), _NO_VALUES[port.messages % len(_NO_VALUES)]
    if not reply.startswith(b"#"):
        return Delivery(f"{value:G}\n".encode())
    levels = _levels(reply)
    levels[levels.argmax()] = value
    return Delivery(block(levels.tobytes()) + b"\n")


def _in_japanese(reply: bytes) -> bytes:
    if reply.endswith(b'"\n'):
        return reply.replace(b"No error", "エラーなし".encode("cp932"))
    return reply[:-1] + " 日本語版\n".encode("cp932")


def _move_setting(port: Injector, message: str) -> Delivery:
    header, value = message.split()
    port.reply(f"{header} {float(value) * 0.8:.12g}")
    return Delivery()


def _refuse_setting(port: Injector, message: str) -> Delivery:
    port.twin.report(-221, "Settings conflict")
    return Delivery()


def _leave_on(port: Injector, message: str) -> Delivery:
    """Someone else takes the instrument over, which ends the connection."""
    for command in _LEFT_ON:
        port.twin.handle(command)
    return Delivery(line="closed")


def _pad_to_chunk(reply: bytes) -> bytes:
    text = reply and not reply.startswith(b"#")
    return reply[:-1].ljust(_VISA_CHUNK_BYTES - 1) + b"\n" if text else reply


def _end_in_comma(reply: bytes) -> bytes:
    return reply if reply.startswith(b"#") else reply.replace(b"\n", b",\n")


def _late_line_feed(port: Injector, message: str) -> Delivery:
    return Delivery(port.reply(message)[:-1], later=b"\n")


def _at_the_panel(*commands: str) -> Strike:
    """The link stays up, and a key that the model lacks leaves nothing in the error queue."""

    def strike(port: Injector, message: str) -> Delivery:
        queued = list(port.twin.errors)
        for command in commands:
            port.twin.handle(command)
        port.twin.errors = queued
        return Delivery(port.reply(message))

    return strike


def _becoming(**state: object) -> Strike:
    def strike(port: Injector, message: str) -> Delivery:
        vars(port.twin).update(state)
        return Delivery(port.reply(message))

    return strike


def _passing_condition(port: Injector, message: str) -> Delivery:
    assert isinstance(port.twin, SimulatedAnalyzer)
    port.twin.announce(64, "Align Now All required;Detected")
    port.twin.announce(1064, "Align Now All required;Cleared")
    return Delivery(port.reply(message))


def _align(port: Injector, message: str) -> Delivery:
    """A new connection gets no answer either."""
    busy_s = _ALIGNMENT_TIMEOUTS * port.timeout_s
    port.busy_until = time.monotonic() + busy_s
    return Delivery(port.reply(message), delay_s=busy_s)


def _short_block(reply: bytes) -> bytes:
    return reply[: len(reply) // 2] + b"\n"


KINDS = {
    "late-reply": Kind(_QUERY, lambda port, message: Delivery(later=port.reply(message))),
    "slow-sweep": Kind(
        _SWEEP, lambda port, message: Delivery(port.reply(message), delay_s=1.5 * port.timeout_s)
    ),
    "early-complete": Kind(_SWEEP, _complete_at_once),
    "silence": Kind(_ANY, lambda *_: Delivery(line="deaf")),
    "one-client": Kind(_ANY, lambda *_: Delivery(line="closed", next_line="deaf")),
    "hang-up": Kind(_ANY, lambda *_: Delivery(line="closed")),
    "idle-drop": Kind(_ANY, lambda port, message: Delivery(port.reply(message), line="closed")),
    "refuse": Kind(_ANY, lambda *_: Delivery(line="closed", next_line="closed")),
    "cut-block": Kind(_TRACE, _cut_block),
    "line-feeds": Kind(_TRACE, _with_levels(_rich_in_line_feeds)),
    "no-line-feed": Kind(_TRACE, _replying(lambda reply: reply[:-1])),
    "late-line-feed": Kind(_TRACE, _late_line_feed),
    "indefinite-block": Kind(_TRACE, _with_levels(lambda levels: b"#0" + levels.tobytes())),
    "empty-block": Kind(_TRACE, _replying(lambda _: b"#10\n")),
    "huge-block": Kind(_TRACE, _replying(lambda _: b"#9999999999\n")),
    "wrong-width": Kind(_TRACE, _with_levels(lambda x: block(x.astype("<f8").tobytes()))),
    "wrong-order": Kind(_TRACE, _with_levels(lambda x: block(x.astype(">f4").tobytes()))),
    "ascii-trace": Kind(_TRACE, _with_levels(lambda x: ",".join(map(str, x)).encode())),
    "chunk-multiple": Kind(_QUERY, _replying(_pad_to_chunk)),
    "non-ascii": Kind(r"^(\*IDN|SYST:ERR)\?", _replying(_in_japanese)),
    "no-value": Kind(_VALUE, _no_value),
    "trailing-comma": Kind(_VALUE, _replying(_end_in_comma)),
    "moved-setting": Kind(_SETTING, _move_setting),
    "refused-setting": Kind(_SETTING, _refuse_setting),
    "left-on": Kind(_ANY, _leave_on),
    "short-block": Kind(_TRACE, _replying(_short_block)),
    "nul-padding": Kind(_QUERY, _replying(lambda reply: reply and reply + b"\0\0\0")),
    "banner": Kind(r"^\*IDN\?", _replying(lambda reply: _BANNER + reply)),
    "panel-offset": Kind(_ANY, _at_the_panel(*_PANEL_OFFSET), SimulatedAnalyzer),
    "panel-span": Kind(_SWEEP, _at_the_panel("FREQ:STOP 2e9", "FREQ:STAR 1e9"), SimulatedAnalyzer),
    "unaligned": Kind(_ANY, _becoming(needs_alignment=True), SimulatedAnalyzer),
    "condition": Kind(r"^(?!SYST:ERR)", _passing_condition, SimulatedAnalyzer),
    "aligning": Kind(_ANY, _align, SimulatedAnalyzer),
    "level-limit": Kind(_ANY, _becoming(level_range_dbm=(-130.0, -5.0)), SimulatedGenerator),
    "panel-level": Kind(_ANY, _at_the_panel("POW -40"), SimulatedGenerator),
    "sag": Kind(_ANY, _becoming(sag=0.14), SimulatedSupply),
    "panel-voltage": Kind(_ANY, _at_the_panel("VOLT 1.5"), SimulatedSupply),
}
