"""A procedure's set-up as a block diagram: one chain for each cabling, from the bench file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from certify.model.record import PathRecord, ProcedureRecord, SetupRecord
from certify.reports import svg
from certify.reports.document import Writer

_FONT, _LINE, _PADDING = 9.0, 11.5, 5.0
_CABLE, _AIR, _BETWEEN = 16.0, 62.0, 9.0
_SHADE = "#e9edf3"


@dataclass(frozen=True)
class _Box:
    title: str
    detail: str = ""
    share: float = 1.1
    shaded: bool = False
    # The distance through the air to the next box; empty for a cable.
    air: str = ""


class Diagrams(Writer):
    def setup(self, procedure: ProcedureRecord) -> str:
        parts: list[str] = []
        top = 1.0
        for setup in procedure.setups:
            chain, height = _chain(list(self._boxes(setup)), top)
            parts += chain
            top += height + _BETWEEN
        if others := self._others(procedure.setups):
            width = min(215.0, (svg.WIDTH - 2 + _CABLE) / len(others) - _CABLE)
            height = max(_height(box, width) for box in others)
            for at, box in enumerate(others):
                parts += _drawn(box, 1 + at * (width + _CABLE), top, width, height, "3 2")
            top += height + _BETWEEN
        return svg.drawing(parts, top - _BETWEEN + 2, _FONT)

    def _path(self, setup: SetupRecord) -> PathRecord:
        return next(path for path in self.record.paths if path.name == setup.path)

    def _feeder(self, setup: SetupRecord) -> str | None:
        if setup.source in ("dut", "cabinet"):
            return None
        return "network_analyzer" if "network_analyzer" in setup.roles else "generator"

    def _receiver(self, setup: SetupRecord) -> str:
        feeder = self._feeder(setup)
        return feeder if feeder == "network_analyzer" else self._path(setup).instrument

    def _instrument(self, role: str) -> _Box:
        model = next((each.model for each in self.record.instruments if each.role == role), "")
        return _Box(self.name_of(role), model, 1.3)

    def _boxes(self, setup: SetupRecord) -> Iterator[_Box]:
        path = self._path(setup)
        air = f"{path.distance_m:g} m" if path.distance_m else ""
        if feeder := self._feeder(setup):
            yield self._instrument(feeder)
        if setup.source == "dut":
            yield _Box(self.say("DUT"), ", ".join(setup.ports), share=1.3, shaded=True, air=air)
        elif setup.source == "cabinet":
            yield _Box(self.say("DUT"), self.say("ports terminated"), shaded=True, air=air)
        elif setup.source == "dut-antenna":
            yield _Box(self.say("DUT's antenna"), ", ".join(setup.ports), shaded=True, air=air)
        elif setup.source == "reference-antenna":
            yield _Box(self.say("Reference antenna"), air=air)
        if air and setup.source != "generator":
            yield _Box(self.say("Measuring antenna"))
        yield _Box(path.name, path.description, 2.4)
        if path.amplified:
            yield _Box(self.say("Amplifier"), self.say("in the path"), 0.9)
        if path.mixer_band:
            yield _Box(self.say("Harmonic mixer"), self.say("{name} band", name=path.mixer_band))
        if path.detector:
            yield _Box(self.say("Diode detector"))
        yield self._instrument(self._receiver(setup))

    def _others(self, setups: Sequence[SetupRecord]) -> list[_Box]:
        """Instruments that serve the set-up without lying in a chain."""
        roles = dict.fromkeys(
            role
            for setup in setups
            for role in setup.roles
            if role not in (self._feeder(setup), self._receiver(setup))
        )
        duties = {
            "supply": self.say("powers the DUT"),
            "generator": self.say("coupled into the DUT's port"),
            "turntable": self.say("turns the DUT"),
            "mast": self.say("carries the measuring antenna"),
            "switch": self.say("selects the path"),
        }
        boxes = {role: self._instrument(role) for role in roles}
        return [
            _Box(f"{box.title} {box.detail}", duties.get(role, "")) for role, box in boxes.items()
        ]


def _chain(boxes: Sequence[_Box], top: float) -> tuple[list[str], float]:
    gaps = [_AIR if box.air else _CABLE for box in boxes[:-1]]
    unit = min((svg.WIDTH - 2 - sum(gaps)) / sum(box.share for box in boxes), 100.0)
    widths = [box.share * unit for box in boxes]
    # The path takes up what is left, so that every chain starts and ends in line.
    widths[widths.index(max(widths))] += svg.WIDTH - 2 - sum(gaps) - sum(widths)
    height = max(map(_height, boxes, widths))
    parts: list[str] = []
    left, middle = 1.0, top + height / 2
    for box, width, gap in zip(boxes, widths, [*gaps, 0.0], strict=True):
        parts += _drawn(box, left, top, width, height)
        if gap:
            parts += _link(left + width, middle, gap, box.air)
        left += width + gap
    return parts, height


def _link(x: float, y: float, gap: float, air: str) -> list[str]:
    if not air:
        return [svg.stroke(f"M{x:.1f} {y:.1f}h{gap - 1}m-5-2.5l5 2.5l-5 2.5z", fill=svg.INK)]
    horns = f"M{x:.1f} {y:.1f}l11-7v14zm{gap} 0l-11-7v14z"
    return [
        svg.stroke(horns),
        svg.stroke(f"M{x + 14:.1f} {y + 3:.1f}h{gap - 28}", stroke_dasharray="2 2"),
        svg.text(x + gap / 2, y - 2, air, font_size=8.0),
    ]


def _lines(box: _Box, width: float) -> list[tuple[str, str]]:
    return [
        (line, color)
        for words, color in ((box.title, svg.INK), (box.detail, svg.SOFT))
        for line in svg.wrapped(words, width - 6, _FONT)
    ]


def _height(box: _Box, width: float) -> float:
    return max(len(_lines(box, width)), 2) * _LINE + 2 * _PADDING


def _drawn(
    box: _Box, left: float, top: float, width: float, height: float, dashes: str = "none"
) -> list[str]:
    outline = f"M{left:.1f} {top:.1f}h{width:.1f}v{height:.1f}h{-width:.1f}z"
    parts = [svg.stroke(outline, fill=_SHADE if box.shaded else "white", stroke_dasharray=dashes)]
    lines = _lines(box, width)
    first = top + (height - len(lines) * _LINE) / 2 + _FONT
    for at, (line, color) in enumerate(lines):
        parts.append(svg.text(left + width / 2, first + at * _LINE, line, fill=color))
    return parts
