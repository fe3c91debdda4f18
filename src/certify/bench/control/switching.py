"""The ways to switch a DUT: unanswered lines, local commands, a plug-in, or the operator."""

import os
import shlex
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Protocol, runtime_checkable

from certify.bench.control.command_line import is_expected
from certify.bench.control.lines import commands_for, options_for, values_for
from certify.bench.control.stopping import SwitchedOn
from certify.bench.operator import Hands, Prompt
from certify.errors import CertifyError, InputError, LinkError, suggestion
from certify.formats.text import decode_reply
from certify.instruments.link import Link, Transcript
from certify.model.control import Control
from certify.model.dut import Dut
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.setup import Operation
from certify.model.variables import Value, filled

ENTRY_POINTS = "certify.dut_controls"
_LOCAL_TIMEOUT_S = 60


class DutSwitch(Protocol):
    def switch(self, operation: Operation) -> None: ...


@runtime_checkable
class Watched(Protocol):
    """A way that has this is asked after each reading with the DUT on."""

    def confirm(self) -> None:
        """Raises `LinkError` if the DUT may no longer be as it was set."""


class DutPlugin(Protocol):
    """Made with the `[control.options]` table as keyword arguments."""

    def transmit(self, *, frequency_hz: float, port: str | None, procedure: str) -> None: ...

    def receive(self, *, frequency_hz: float, port: str | None, procedure: str) -> None: ...

    def off(self) -> None: ...


def switching_prompt(operation: Operation, variables: Mapping[str, Value] | None = None) -> Prompt:
    channel = format_hz(operation.channel_hz or 0)
    channel += f" ({operation.port})" if operation.port else ""
    text: Note
    if operation.state == "off":
        text = note("Stop the DUT's transmitter and receiver. Leave the cables as they are.")
    elif operation.state == "receive":
        text = note("Set the DUT to receive only, on {channel}.", channel=channel)
    else:
        text = note("Set the DUT to transmit on {channel}.", channel=channel)
    keys = ("state", "channel_hz", "port", "procedure")
    values = {key: getattr(operation, key) for key in keys}
    if variables and operation.state == "transmit":
        values["variables"] = dict(variables)
        settings = ", ".join(f"{name} = {value}" for name, value in variables.items())
        text = note(
            "Set the DUT to transmit on {channel}, with {settings}.",
            channel=channel,
            settings=settings,
        )
    return Prompt(text, "switch", values, operation.mode)


@dataclass(frozen=True)
class ByOperator:
    hands: Hands
    variables: Mapping[str, Value] | None = None

    def switch(self, operation: Operation) -> None:
        self.hands.do(switching_prompt(operation, self.variables))


@dataclass(frozen=True)
class _ByLines(ABC):
    dut: Dut
    control: Control

    @cached_property
    def _on(self) -> SwitchedOn:
        return SwitchedOn(self.dut)

    def switch(self, operation: Operation) -> None:
        self._on.switch(operation, self._carry_out)

    @abstractmethod
    def _carry_out(self, operation: Operation) -> None: ...


@dataclass(frozen=True)
class ByVisa(_ByLines):
    link: Link

    def _carry_out(self, operation: Operation) -> None:
        # A link that died while idle gets one fresh connection.
        try:
            self._send(operation)
        except LinkError:
            self._send(operation)
        # A DUT that hangs up just after a command may never have obeyed it.
        self.link.check_open()

    def _send(self, operation: Operation) -> None:
        for command in commands_for(self.dut, operation):
            self.link.write(filled(command, values_for(self.dut, operation)).rstrip())
        time.sleep(self.control.settle_s)


@dataclass(frozen=True)
class ByLocalCommand(_ByLines):
    folder: Path
    transcript: Transcript

    def _carry_out(self, operation: Operation) -> None:
        for command in commands_for(self.dut, operation):
            try:
                # Split first and fill in after, with no shell: a port's name stays one argument.
                words = [filled(word, values_for(self.dut, operation)) for word in _split(command)]
                self.transcript("DUT", ">", shlex.join(words))
                done = subprocess.run(
                    words,
                    cwd=self.folder,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_LOCAL_TIMEOUT_S,
                    check=True,
                )
            except (OSError, ValueError, IndexError, subprocess.SubprocessError) as error:
                said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip()
                raise CertifyError(
                    f"The DUT's '{operation.state}' command failed: {error} {said[-500:]}\n"
                    f"Try it by hand in {self.folder}, and correct [control] in the DUT file."
                ) from None
            expect, said = self.control.expect, decode_reply(done.stdout).strip()
            if expect and not any(is_expected(line, expect) for line in said.splitlines()):
                raise CertifyError(
                    f"The DUT's '{operation.state}' command printed {said[-500:]!r}, and not "
                    f"{expect!r}. Try it by hand in {self.folder}, and check control.expect."
                )
        time.sleep(self.control.settle_s)


def _split(command: str) -> list[str]:
    if os.name == "nt":
        # POSIX rules would eat the backslashes of a Windows path.
        return [word.strip('"') for word in shlex.split(command, posix=False)]
    return shlex.split(command)


class ByPlugin:
    def __init__(self, dut: Dut, control: Control) -> None:
        self._options = options_for(dut, Operation())
        self._control = control
        self._make = load_plugin(str(control.plugin))
        self._plugin: DutPlugin | None = None

    def switch(self, operation: Operation) -> None:
        try:
            self._plugin = self._plugin or self._make(**self._options)
            if operation.state == "off":
                self._plugin.off()
            else:
                getattr(self._plugin, operation.state)(
                    frequency_hz=operation.channel_hz,
                    port=operation.port,
                    procedure=operation.procedure,
                )
        except Exception as error:
            raise CertifyError(
                f"The DUT plug-in '{self._control.plugin}' failed on '{operation.state}': "
                f"{error!r}. Check the DUT's connection and [control.options]."
            ) from error
        time.sleep(self._control.settle_s)


def load_plugin(name: str) -> Callable[..., DutPlugin]:
    """`name` is an entry point's, or `module:Class`."""
    installed = {entry.name: entry for entry in metadata.entry_points(group=ENTRY_POINTS)}
    if ":" not in name and name not in installed:
        raise InputError(f"control.plugin: no plug-in '{name}'. {suggestion(name, installed)}")
    try:
        entry = installed.get(name) or metadata.EntryPoint(name, name, ENTRY_POINTS)
        make: Callable[..., DutPlugin] = entry.load()
    except Exception as error:
        raise InputError(
            f"control.plugin: '{name}' cannot be loaded: {error!r}. "
            "Install it, or put its folder on PYTHONPATH."
        ) from None
    return make
