"""RF switches. The relays decide which path the instruments see, as the bench file wires them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from io import BufferedIOBase

from certify.sim.scpi import ScpiError, SimulatedInstrument
from certify.sim.world import World

Relays = dict[str, int]


class SimulatedSwitch(SimulatedInstrument):
    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        self.relays: Relays = {}
        # Relays that no longer move.
        self.stuck: set[str] = set()
        self.moves = 0
        # Those made with the DUT or the generator on.
        self.hot_moves = 0
        super().__init__(world, dialogues)
        world.follow_switch = self._route
        self._route()

    def setting(self, line: str) -> Relays:
        """What a command would set. Empty for any other line."""
        raise NotImplementedError

    def move(self, wanted: Relays) -> None:
        free = {name: state for name, state in wanted.items() if name not in self.stuck}
        if any(self.relays.get(name, 0) != state for name, state in free.items()):
            self.moves += 1
            self.hot_moves += self.world.operation.state == "transmit" or bool(self.world.tone)
        self.relays |= free
        self._route()

    def _holds(self, lines: tuple[str, ...]) -> bool:
        wired: Relays = {}
        for command in ";".join(lines).split(";"):
            with suppress(ScpiError):
                wired |= self.setting(command.strip())
        return all(self.relays.get(name, 0) == state for name, state in wired.items())

    def _route(self) -> None:
        world, bench = self.world, self.world.bench
        cabled = bench.path(world.cabling.path)
        world.is_through = True
        if not cabled.switch:
            return
        behind = [path for path in bench.paths if path.switch and path.antenna == cabled.antenna]
        # Switches of their own may hold a path to each instrument at once.
        paths = [path.name for path in behind if self._holds(path.switch)]
        world.is_through = bool(paths)
        if paths and cabled.name not in paths:
            world.cabling = replace(world.cabling, path=paths[0])
        for name, lines in () if cabled.radiated else bench.switch_inputs.items():
            if self._holds(lines) and name == "generator":
                world.cabling = replace(world.cabling, source="generator", port=None)
            elif self._holds(lines):
                world.cabling = replace(world.cabling, source="dut", port=name)


class Keysight11713(SimulatedSwitch):
    """Twenty lines, each with a relay of its own."""

    no_error = '+0,"No error"'
    _CHANNELS = (*range(101, 111), *range(201, 211))

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":ROUTe:CLOSe", lambda listed: self.move(self._to(1, listed)), self._closed)
        self.on(":ROUTe:OPEN", lambda listed: self.move(self._to(0, listed)))
        self.on(":ROUTe:OPEN:ALL", lambda _: self.preset())
        self.on(":CONFigure:BANK1", lambda _: None)
        self.on(":CONFigure:BANK2", lambda _: None)

    def preset(self) -> None:
        self.move(self.setting("ROUT:OPEN:ALL"))

    def setting(self, line: str) -> Relays:
        header, _, listed = line.upper().lstrip(":").partition(" ")
        if header.endswith("OPEN:ALL"):
            return dict.fromkeys(map(str, self._CHANNELS), 0)
        is_route = re.fullmatch(r"ROUTE?:(CLOSE?|OPEN)", header)
        return self._to(int("CLOS" in header), listed.strip()) if is_route else {}

    def _to(self, state: int, listed: str) -> Relays:
        return dict.fromkeys(self._channels(listed), state)

    def _closed(self, listed: str) -> str:
        return ",".join(str(self.relays.get(name, 0)) for name in self._channels(listed))

    def _channels(self, listed: str) -> list[str]:
        if not re.fullmatch(r"\(@\d{3}(?:(?::|, ?)\d{3})*\)", listed):
            raise ScpiError(-102, "Syntax error")
        numbers = []
        for item in listed[2:-1].split(","):
            ends = [int(end) for end in item.split(":")]
            if not {*ends} <= {*self._CHANNELS}:
                raise ScpiError(-222, "Data out of range")
            numbers += [each for each in self._CHANNELS if ends[0] <= each <= ends[-1]]
        return list(map(str, numbers))


class MiniCircuitsRc(SimulatedSwitch):
    """Four SPDTs, A to D, and two SP6Ts. No real model has both kinds."""

    greeting = b"\n"

    def read_message(self, stream: BufferedIOBase) -> bytes:
        """A line feed alone does not end a command."""
        message = b""
        while not message.endswith(b"\r\n") and (line := super().read_message(stream)):
            message = message[-1000:] + line
        return message

    def setting(self, line: str) -> Relays:
        line = line.upper().lstrip(":")
        if one := re.fullmatch(r"SET([A-D])=([01])", line):
            return {one[1]: int(one[2])}
        if (every := re.fullmatch(r"SETP=(\d{1,2})", line)) and int(every[1]) < 16:
            return dict(zip("DCBA", map(int, f"{int(every[1]):04b}"), strict=True))
        if multi := re.fullmatch(r"(SP6T[AB]):STATE:([0-6])", line):
            return {multi[1]: int(multi[2])}
        return {}

    def handle(self, message: str) -> bytes:
        with self.world.lock:
            return f"{self._reply(message.strip().upper().lstrip(':'))}\r\n".encode()

    def _reply(self, line: str) -> object:
        if line in self.dialogues:
            return self.dialogues[line]
        if line == "SWPORT?":
            return int("".join(str(self.relays.get(name, 0)) for name in "DCBA"), 2)
        if asked := re.fullmatch(r"(SP6T[AB]):STATE\?", line):
            return self.relays.get(asked[1], 0)
        if wanted := self.setting(line):
            self.move(wanted)
        return int(bool(wanted))
