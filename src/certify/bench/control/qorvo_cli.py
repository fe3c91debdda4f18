"""Qorvo's command-line firmware for the DW3000 family, with its TCFM test mode."""

import math
import re
import time
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from certify.bench.control.command_line import CommandLine, quoted
from certify.bench.control.uwb import channel_number, frame_period_s
from certify.model.base import FileModel
from certify.model.setup import Operation

_LAST_LINE = re.compile(r"ok|error\b.*")
_BUSY = "incompatible mode"
_JSON_VALUE = re.compile(r'"\w+":\s*"?(-?\d+|0[xX][0-9A-Fa-f]+)"?\s*[,}]')
_STS_MODES = {"SP0": 0, "SP1": 1, "SP3": 3}
_PAC = _SFD_SYMBOLS = 8
_NO_TEST_MODE = (
    "This firmware does not answer a command that it lacks. That of SDK 1.1.0 has no UWBCFG or "
    'TCFM: load the UCI firmware, and use protocol = "uci".'
)


def _number(text: object) -> object:
    return int(text, 16) if isinstance(text, str) and text.lower().startswith("0x") else text


class QorvoOptions(FileModel):
    frame: Literal["SP0", "SP1", "SP3"] = "SP0"
    preamble: Literal[32, 64, 128, 256, 512, 1024, 2048, 4096] = 64
    preamble_code: int = Field(9, ge=1, le=24)
    sfd: int = Field(3, ge=0, le=3)
    data_rate: Literal["850 kb/s", "6.81 Mb/s"] = "6.81 Mb/s"
    sts_length: Literal[32, 64, 128, 256, 512, 1024, 2048] = 64
    payload: int = Field(20, ge=1, le=127)
    # The TX_POWER register.
    power: Annotated[int, BeforeValidator(_number), Field(ge=0, lt=2**32)] | None = None


class QorvoCli(CommandLine):
    _started = False

    def script(self, operation: Operation) -> list[str]:
        options, own = self.options(QorvoOptions, operation), self.own_lines(operation)
        if operation.state == "off":
            return own
        power = [] if options.power is None else [f"TXPOWER 0x{options.power:08X}"]
        start = "LISTENER" if operation.state == "receive" else self._frames(options, operation)
        return [_uwbcfg(options, channel_number(operation, (5, 9))), *power, *own, start]

    def _frames(self, options: QorvoOptions, operation: Operation) -> str:
        period_ms = 1e3 * frame_period_s(self.dut, operation)
        if not math.isclose(period_ms, round(period_ms)):
            raise ValueError(
                f"TCFM repeats its frame in whole milliseconds, not every {period_ms:g} ms. "
                "Correct the burst's period."
            )
        # A count of 0 is endless.
        settings = f"0 {round(period_ms)} {options.payload}"
        return "TCFM" if settings == "0 1 20" else f"TCFM {settings}"

    def stop(self) -> None:
        self._accepted("STOP")
        if self._started:
            # STOP says "ok" before the radio has stopped. This is accepted only afterwards.
            self._accepted("UWBCFG")
            self._started = False

    def carry_out(self, command: str) -> None:
        name, *arguments = command.upper().split()
        if name == "TXPOWER" and len(arguments) == 1:
            # It takes all three or none. The others shape the pulse, and stay as they are.
            known = _values(self._accepted(name))
            if len(known) != 3:
                raise self.port.refusal("its reply holds no pulse settings", _NO_TEST_MODE)
            command += "".join(f" 0x{value:08X}" for value in known[1:])
        said = self._accepted(command)
        self._started |= name in ("TCFM", "TCWM", "LISTENER")
        # The firmware checks no range, but its reply shows what it has kept.
        if name in ("UWBCFG", "TXPOWER") and arguments and (kept := _values(said)):
            base = 16 if name == "TXPOWER" else 10
            if kept != [_whole(word, base) for word in command.split()[1:]]:
                cause = f"it has kept other values, and answers {''.join(said[:-1])!r}"
                raise self.port.refusal(cause, "Correct [control.options], or the line.")

    def _accepted(self, command: str) -> list[str]:
        deadline, remedy = self.port.deadline(), "" if command == "STOP" else _NO_TEST_MODE
        while True:
            said = self.ask(command, _LAST_LINE.fullmatch, "'ok'", remedy)
            if said[-1] == "ok":
                return said
            if _BUSY not in said[-1] or time.monotonic() > deadline:
                cause = f"it answers {quoted(said[-1:])!r}"
                raise self.port.refusal(cause, "Correct [control], or restart the DUT.")
            time.sleep(self.port.timeout_s / 100)


def _uwbcfg(options: QorvoOptions, channel: int) -> str:
    sfd_symbols = 2 * _SFD_SYMBOLS if options.sfd == 2 else _SFD_SYMBOLS
    sfd_timeout = options.preamble + 1 + sfd_symbols - _PAC
    rate_kbps = 850 if options.data_rate == "850 kb/s" else 6810
    code, sts_mode = options.preamble_code, _STS_MODES[options.frame]
    return (
        f"UWBCFG {channel} {options.preamble} {_PAC} {code} {code} {options.sfd} {rate_kbps} 0 0 "
        f"{sfd_timeout} {sts_mode} {options.sts_length} 1"
    )


def _whole(word: str, base: int) -> int | None:
    try:
        return int(word, base)
    except ValueError:
        return None


def _values(said: list[str]) -> list[int]:
    found = _JSON_VALUE.findall("".join(said))
    return [int(text, 16 if "x" in text.lower() else 10) for text in found]
