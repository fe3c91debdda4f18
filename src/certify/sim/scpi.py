"""A SCPI parser for simulated instruments: long and short forms, lists, the error queue."""

import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from io import BufferedIOBase

from certify.sim.world import World

Reply = str | bytes | None

_SUFFIXES = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "S": 1.0, "MS": 1e-3}
_SUFFIXES |= {"US": 1e-6, "NS": 1e-9, "DB": 1.0, "DBM": 1.0, "V": 1.0, "A": 1.0}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,2})?)\s*([A-Z]*)")
_COMMAND = re.compile(r"""(?:[^;"']|"[^"]*"|'[^']*')+""")
_MAX_QUEUED_ERRORS = 30
_MAX_LINE_BYTES = 65_536


class ScpiError(Exception):
    """Goes to the error queue: a code and its text."""


class NoReply(Exception):
    """The instrument is waiting for something that will not come."""


@cache
def _short(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)


@cache
def _header_pattern(header: str) -> re.Pattern[str]:
    """From a manual's notation, such as `[:SENSe]:BANDwidth|BWIDth[:RESolution]`."""

    def node(match: re.Match[str]) -> str:
        names = match[1].split("|")
        forms = "|".join(form for name in names for form in (name.upper(), _short(name)))
        return f":(?:{forms}){match[2] if match[2] not in ('', '1') else '1?'}"

    pattern = header.replace("[", "(?#)(").replace("]", ")?").replace("*", r"\*")
    return re.compile(re.sub(r":([A-Za-z|]+)(\d*)", node, pattern))


@lru_cache(maxsize=512)
def _commands_in(message: str) -> tuple[tuple[str, str], ...]:
    """Each full header, with its argument."""
    commands, branch = [], ":"
    for text in filter(None, map(str.strip, _COMMAND.findall(message))):
        header, _, argument = text.partition(" ")
        header = header.upper()
        if not header.startswith("*"):
            # After a semicolon, a header without a colon stays in the same subsystem.
            header = header if header.startswith(":") else branch + header
            branch = header[: header.rindex(":") + 1]
        commands.append((header, argument.strip()))
    return tuple(commands)


def parse_number(argument: str) -> float:
    match = _NUMBER.fullmatch(argument.strip().upper())
    if match is None or match[2] not in _SUFFIXES:
        raise ScpiError(-104, "Data type error")
    return float(match[1]) * _SUFFIXES[match[2]]


def parse_choice(argument: str, choices: str) -> str:
    """`choices` is like `POSitive|SAMPle`; the short form comes back."""
    for choice in choices.split("|"):
        if argument.strip("\"' ").upper() in (choice.upper(), _short(choice)):
            return _short(choice)
    raise ScpiError(-224, "Illegal parameter value")


def parse_switch(argument: str) -> bool:
    return parse_choice(argument, "ON|OFF|1|0") in ("ON", "1")


def block(data: bytes) -> bytes:
    length = str(len(data))
    return f"#{len(length)}{length}".encode() + data


class SimulatedInstrument:
    """Subclasses declare commands in `__init__`, and their state in `preset`."""

    no_error = '0,"No error"'
    # Sent to each new connection.
    greeting = b""
    # Whether a reply arrives in pieces, as from a serial line.
    in_pieces = False

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        self.world = world
        self.dialogues = dict(dialogues)
        self.errors: list[str] = []
        # Sends to the latest connection.
        self.say_unasked: Callable[[bytes], None] = lambda data: None
        self._commands: list[tuple[re.Pattern[str], Callable[[str], object]]] = []
        self._queries: list[tuple[re.Pattern[str], Callable[[str], Reply]]] = []
        self._found: dict[str, Callable[[str], object]] = {}
        self.on("*RST", lambda _: self.preset())
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*WAI", lambda _: self.wait())
        self.on("*OPC", lambda _: None, self._completion)
        self.on(":SYSTem:ERRor[:NEXT]", query=self._next_error)
        self.preset()

    def preset(self) -> None:
        """The state after *RST."""

    def wait(self) -> None:
        """Returns when pending operations are done, or raises `NoReply`."""

    def on(
        self,
        header: str,
        command: Callable[[str], object] | None = None,
        query: Callable[[str], Reply] | None = None,
    ) -> None:
        """A later declaration overrides an earlier one."""
        if command:
            self._commands.insert(0, (_header_pattern(header), command))
        if query:
            self._queries.insert(0, (_header_pattern(header), query))
        self._found.clear()

    def number(self, header: str, name: str, accept: Callable[[float], float]) -> None:
        """Binds a header to an attribute; `accept` snaps or clips the value."""
        self.on(
            header,
            lambda argument: setattr(self, name, accept(parse_number(argument))),
            lambda _: f"{getattr(self, name):.12g}",
        )

    def choice(self, header: str, name: str, choices: str) -> None:
        self.on(
            header,
            lambda argument: setattr(self, name, parse_choice(argument, choices)),
            lambda _: str(getattr(self, name)),
        )

    def switch(self, header: str, name: str) -> None:
        self.on(
            header,
            lambda argument: setattr(self, name, parse_switch(argument)),
            lambda _: str(int(getattr(self, name))),
        )

    def within(self, lowest: float, highest: float) -> Callable[[float], float]:
        def clip(value: float) -> float:
            if not lowest <= value <= highest:
                self.report(-222, "Data out of range")
            return min(max(value, lowest), highest)

        return clip

    def report(self, code: int, text: str) -> None:
        self.errors = [*self.errors, f'{code},"{text}"'][:_MAX_QUEUED_ERRORS]

    def read_message(self, stream: BufferedIOBase) -> bytes:
        """Empty when the connection has ended."""
        return stream.readline(_MAX_LINE_BYTES)

    def handle(self, message: str) -> bytes:
        """One line in; its reply out, or nothing."""
        replies: list[bytes] = []
        with self.world.lock:
            for header, argument in _commands_in(message):
                try:
                    reply = self._execute(header, argument)
                except ScpiError as error:
                    self.report(*error.args)
                except NoReply:
                    return b""
                else:
                    if header.endswith("?") and isinstance(reply, str | bytes):
                        replies.append(reply.encode() if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else b""

    def _execute(self, header: str, argument: str) -> object:
        if (plain := header.lstrip(":")) in self.dialogues:
            return self.dialogues[plain]
        if header not in self._found:
            table = self._queries if header.endswith("?") else self._commands
            name = header.removesuffix("?")
            handler = next((call for pattern, call in table if pattern.fullmatch(name)), None)
            if handler is None:
                raise ScpiError(-113, "Undefined header")
            self._found[header] = handler
        return self._found[header](argument)

    def _completion(self, _: str) -> str:
        self.wait()
        return "1"

    def _next_error(self, _: str) -> str:
        return self.errors.pop(0) if self.errors else self.no_error
