"""The command line of TI's mmWave demos, for SDK 3 and the L-SDK, with the sensor's .cfg file."""

import re
import time

from certify.bench.control.command_line import CommandLine, quoted
from certify.bench.control.lines import config_for, values_for
from certify.bench.control.port import DutPort, Silence
from certify.bench.control.protocol import USUAL_BAUD_RATE
from certify.formats.text import decode
from certify.formats.ti_cfg import (
    Frame,
    advanced_frames_end,
    cfg_lines,
    command_of,
    enabled_transmitters,
    frame_of,
    is_low_power_sdk,
)
from certify.model.base import FileModel
from certify.model.control import Control
from certify.model.dut import Dut
from certify.model.quantities import format_hz
from certify.model.setup import Operation
from certify.model.variables import filled

# An L-SDK sensor streams its data on this port too, so a line may begin with anything.
_LAST_LINE = re.compile(r"(Done|Error -?\d+|is not recognized as a CLI command)$")
# The sensor says "Done" after these too, but has not done it.
_COMPLAINT = re.compile(r"(Error|Ignored):(?! Sensor is already stopped)")
# The banner of a restart, or the last words of a failed assertion.
_ENDED = re.compile(rb"\*{20}[\s\w*.-]*|Exception:[ -~]*")
_OURS = ("sensorStop", "flushCfg", "sensorStart")
_TRANSMITTER = re.compile(r"TX([1-3])")
_BAUD_CHANGE_S = 0.1


class TiMmwave(CommandLine):
    receives_on_every_port = True

    def __init__(self, dut: Dut, control: Control, port: DutPort) -> None:
        super().__init__(dut, control, port)
        self._first_baud_rate = self._baud_rate = control.baud_rate or USUAL_BAUD_RATE
        # Of the frames that may be under way.
        self._period_s = dut.burst.period_s if dut.burst else 0.0

    def _cfg(self, operation: Operation) -> list[str]:
        if (file := config_for(self.dut, operation)) is None:
            raise ValueError("the key 'config' is missing. Add it: the sensor's .cfg file.")
        values = values_for(self.dut, operation)
        try:
            return [filled(line, values) for line in cfg_lines(decode(file.data, file.name))]
        except ValueError as error:
            raise ValueError(f"{file.name}: {error}") from None

    def script(self, operation: Operation) -> list[str]:
        self.options(FileModel, operation)
        cfg, own = self._cfg(operation), cfg_lines("\n".join(self.own_lines(operation)))
        _baud_rates(cfg + own)
        if operation.state == "off":
            return own
        lines = [line for line in cfg + own if command_of(line) not in _OURS]
        if not self.port.is_serial:
            # Behind a serial server, the host could not follow the sensor to its new speed.
            lines = [line for line in lines if command_of(line) != "baudRate"]
        try:
            if frame := frame_of(lines):
                self._check(frame, operation)
            elif advanced_frames_end(lines):
                raise ValueError(
                    "the sensor would stop during the sweeps, or wait for a trigger. In "
                    "'advFrameCfg', set the third number (frames) to 0 and the fourth (trigger) "
                    "to 1."
                )
            lines = _with_transmitters(lines, self._transmitters(operation))
            if frame and not is_low_power_sdk(lines):
                # Firmware may refuse a chirp on a transmitter that is not enabled.
                lines = _with_transmitters(lines, enabled_transmitters(lines))
        except ValueError as error:
            file = config_for(self.dut, operation)
            raise ValueError(f"{file and file.name}: {error}") from None
        if is_low_power_sdk(lines):
            starts = [line for line in cfg + own if command_of(line) == "sensorStart"]
            return [*lines, starts[-1] if starts else "sensorStart 0 0 0 0"]
        # "sensorStart 0" would keep the configuration from before.
        return ["flushCfg", *lines, "sensorStart"]

    def _check(self, frame: Frame, operation: Operation) -> None:
        (low_hz, high_hz), channel_hz = frame.edges_hz, operation.channel_hz or 0.0
        if not frame.is_endless:
            raise ValueError(
                "the sensor would stop during the sweeps, or wait for a trigger. In 'frameCfg', "
                "set the number of frames to 0 and, with SDK 3, the trigger to 1."
            )
        if not low_hz - 1e6 <= channel_hz <= high_hz + 1e6:
            raise ValueError(
                f"it sweeps from {format_hz(low_hz)} to {format_hz(high_hz)}, and not over the "
                f"channel {format_hz(channel_hz)}. Correct the file, or 'channels'."
            )
        named = sorted(filter(_TRANSMITTER.fullmatch, self.dut.antennas or self.dut.ports))
        # One that is left out would never be measured.
        if named and named != frame.transmitters:
            raise ValueError(
                f"it transmits on {', '.join(frame.transmitters) or 'no single antenna'}, but the "
                f"DUT file names {', '.join(named)}. Make 'antennas' or 'ports' agree with it."
            )

    def _transmitters(self, operation: Operation) -> int | None:
        """The mask of those that may send. None for all."""
        if operation.state == "receive":
            if self.dut.receive_burst is None:
                raise ValueError(
                    "the sensor receives only during its frames. Declare their timing as "
                    "[receive_burst] in the DUT file."
                )
            return 0
        alone = _TRANSMITTER.fullmatch(operation.port or "")
        together = self.dut.ports and self.dut.ports_transmit_together
        return 1 << int(alone[1]) - 1 if alone and not together else None

    def stop(self) -> None:
        cfg = self._cfg(Operation())
        command = "sensorStop 0" if is_low_power_sdk(cfg) else "sensorStop"
        # It keeps a changed speed until it restarts, and either may have happened unseen.
        others = _baud_rates(cfg) if self.port.is_serial else []
        *earlier, last = dict.fromkeys([self._baud_rate, self._first_baud_rate, *others])
        for baud_rate in (*earlier, last):
            try:
                if earlier and (baud_rate != self._baud_rate or not self.port.is_open):
                    self._change_speed(baud_rate)
                self._accepted(command)
                break
            except Silence:
                if baud_rate == last:
                    raise
        if is_low_power_sdk(cfg):
            # It says "Done" at once, and stops when its frame ends.
            time.sleep(self._period_s)
            self._period_s = 0.0

    def switch(self, operation: Operation) -> None:
        frame = frame_of(self.script(operation)) if operation.state != "off" else None
        try:
            super().switch(operation)
        finally:
            self._period_s = max(self._period_s, frame.period_s if frame else 0.0)

    def carry_out(self, command: str) -> None:
        if command_of(command) == "baudRate":
            # Its reply straddles the change. That of the next command shows whether it worked.
            self.port.send(command.encode() + b"\n", command)
            time.sleep(_BAUD_CHANGE_S)
            self._change_speed(*_baud_rates([command]))
        else:
            self._accepted(command)

    def confirm(self) -> None:
        self.port.gather()
        ended = _ENDED.search(bytes(self.port.unread))
        self.port.unread.clear()
        if ended:
            words = " ".join(ended[0].decode("ascii").replace("*", "").split())
            raise self.port.lapse(f"it has restarted or failed, and says {words[:200]!r}")

    def _change_speed(self, baud_rate: int) -> None:
        self._baud_rate = baud_rate
        self.port.set_baud_rate(baud_rate)
        self.wake()

    def _accepted(self, command: str) -> None:
        said = self.ask(command, _LAST_LINE.search, "'Done'", "Use its command port.")
        if not said[-1].endswith("Done") or any(map(_COMPLAINT.search, said)):
            remedy = "Check that the .cfg file is for this firmware, and restart the sensor."
            raise self.port.refusal(f"it answers {quoted(said)!r}", remedy)


def _baud_rates(lines: list[str]) -> list[int]:
    words = [line.partition(" ")[2] for line in lines if command_of(line) == "baudRate"]
    if not all(re.fullmatch(r"[1-9][0-9]{2,7}", word) for word in words):
        raise ValueError("'baudRate' must have one whole number. Correct that line.")
    return [int(word) for word in words]


def _with_transmitters(lines: list[str], mask: int | None) -> list[str]:
    """SDK 3 takes no other `channelCfg` until it restarts, so there each chirp is changed."""
    if mask is None:
        return lines
    command, place = ("channelCfg", 2) if is_low_power_sdk(lines) else ("chirpCfg", 8)
    masked = []
    for words in map(str.split, lines):
        if words[0] == command:
            if len(words) <= place or not words[place].isdecimal():
                raise ValueError(f"'{' '.join(words)}' has no TX mask. Correct that line.")
            words[place] = str(int(words[place]) & mask)
        masked.append(" ".join(words))
    if not any(command_of(line) == command for line in lines):
        raise ValueError(f"it has no '{command}' line, which chooses the transmitters. Add one.")
    return masked
