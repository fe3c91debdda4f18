"""The RF switch in a run: which cablings it makes by itself, and that it holds them."""

import time
from dataclasses import dataclass

from certify.bench.rack import Rack
from certify.errors import InstrumentError
from certify.instruments.roles import Switch
from certify.model.bench import BenchFile
from certify.model.events import Notice
from certify.model.notes import note
from certify.model.setup import Cabling

_Lines = tuple[str, ...]


def _input_lines(bench: BenchFile, cabling: Cabling) -> _Lines:
    if bench.path(cabling.path).radiated:
        return ()
    name = "generator" if cabling.source == "generator" else cabling.port
    return bench.switch_inputs.get(name or "", ())


def switch_lines(bench: BenchFile, cabling: Cabling) -> _Lines:
    """Empty where the switch has no part in it."""
    own = bench.path(cabling.path).switch
    return (*_input_lines(bench, cabling), *own) if own else ()


def needs_hands(bench: BenchFile, before: Cabling | None, after: Cabling) -> bool:
    """Whether a person has to touch a cable, an antenna or the DUT in between."""
    if before is None or not (switch_lines(bench, before) and switch_lines(bench, after)):
        return before != after
    if bench.path(before.path).antenna != bench.path(after.path).antenna:
        return True
    both_wired = _input_lines(bench, before) and _input_lines(bench, after)
    return not both_wired and (before.source, before.port) != (after.source, after.port)


@dataclass
class PathSelector:
    rack: Rack
    _selected: Cabling | None = None

    def select(self, cabling: Cabling) -> None:
        """Every source must be off: a moving relay may join the carrier to any path."""
        bench, self._selected = self.rack.bench, None
        if not (lines := switch_lines(bench, cabling)):
            return
        self.rack.use("switch", lambda switch: switch.select(lines))
        time.sleep(bench.instruments["switch"].settle_s)
        if not self._read_back(cabling, "does not reach", "Check its supply and its relays."):
            message = note(
                "The switch cannot tell whether it has selected the path '{path}'.",
                path=cabling.path,
            )
            self.rack.listener(Notice(message))
            return
        self._check_alone(cabling)
        self._selected = cabling

    def confirm(self) -> None:
        """After a reading. The DUT was on meanwhile, so nothing is repeated."""
        if self._selected:
            remedy = "Leave its panel alone, and check its supply and any LNA behind it."
            if not self._read_back(self._selected, "has left", remedy):
                raise InstrumentError(f"{self._where()} no longer tells its state. {remedy}")

    def _read_back(self, cabling: Cabling, what: str, remedy: str) -> bool:
        """False where the switch cannot tell."""
        wrong = self._differences(switch_lines(self.rack.bench, cabling))
        if wrong:
            raise InstrumentError(
                f"{self._where()} {what} the path '{cabling.path}': {'; '.join(wrong)}. {remedy}"
            )
        return wrong is not None

    def _check_alone(self, cabling: Cabling) -> None:
        """Lines that close one path, and leave the one before closed too, read back as right."""
        bench, path = self.rack.bench, self.rack.bench.path(cabling.path)
        rivals = {each.name: each.switch for each in bench.paths if each.rivals(path)}
        if own := _input_lines(bench, cabling):
            rivals |= {name: lines for name, lines in bench.switch_inputs.items() if lines != own}
        sent = switch_lines(bench, cabling)
        for name, lines in rivals.items():
            # After this path's lines too, since "open all" says nothing by itself of its channels.
            if self._differences(lines) == [] and self._differences((*sent, *lines)) == []:
                raise InstrumentError(
                    f"{self._where()} is set for the path '{path.name}', and for '{name}' as well. "
                    "In the bench file, let the lines of each undo those of the others."
                )

    def _differences(self, lines: _Lines) -> list[str] | None:
        def read(switch: Switch) -> list[str] | None:
            return switch.differences(lines)

        return self.rack.use("switch", read)

    def _where(self) -> str:
        return f"The switch at {self.rack.identify('switch').link.resource}"
