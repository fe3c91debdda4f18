"""A simulated analyzer's screen, and the files that it saves pictures of it in."""

import io
from collections.abc import Callable

import numpy as np

from certify.model.quantities import format_hz, format_s
from certify.sim.scpi import ScpiError, block, parse_choice, parse_switch
from certify.sim.twins.analyzer import SimulatedAnalyzer

SIZE = 800, 480
# The diagram's left, top, right and bottom, in pixels.
DIAGRAM = 50, 50, 780, 450
RANGE_DB = 100.0
_PALETTE = (0, 0, 0, 70, 70, 70, 255, 255, 255, 255, 255, 0)
_GRID, _TEXT, _TRACE = 1, 2, 3


def declare_x_series(analyzer: SimulatedAnalyzer) -> None:
    files = _declare_files(analyzer)
    analyzer.on(":MMEMory:STORe:SCReen", lambda name: files.update({name[1:-1]: _png(analyzer)}))


def declare_rohde_schwarz(analyzer: SimulatedAnalyzer) -> None:
    files = _declare_files(analyzer)
    chosen: dict[str, object] = {"display": False, "to": "SYST:COMM:PRIN", "as": "BMP", "name": ""}

    def setting(key: str, parse: Callable[[str], object]) -> Callable[[str], None]:
        return lambda argument: chosen.update({key: parse(argument)})

    def print_screen(_: str) -> None:
        if (chosen["to"], chosen["as"]) != ("MMEM", "PNG") or not chosen["name"]:
            raise ScpiError(-221, "Settings conflict")
        files[str(chosen["name"])] = _png(analyzer, lit=bool(chosen["display"]))

    analyzer.on(":SYSTem:DISPlay:UPDate", setting("display", parse_switch))
    analyzer.on(":HCOPy:DESTination", setting("to", lambda text: text[1:-1].upper()))
    analyzer.on(":HCOPy:DEVice:LANGuage", setting("as", lambda x: parse_choice(x, "PNG|BMP|JPG")))
    analyzer.on(":MMEMory:NAME", setting("name", lambda text: text[1:-1]))
    analyzer.on(":HCOPy[:IMMediate]", print_screen)


def _declare_files(analyzer: SimulatedAnalyzer) -> dict[str, bytes]:
    files: dict[str, bytes] = {}

    def known(argument: str) -> str:
        if argument[1:-1] not in files:
            raise ScpiError(-256, "File name not found")
        return argument[1:-1]

    analyzer.on(":MMEMory:DATA", query=lambda name: block(files[known(name)]))
    analyzer.on(":MMEMory:DELete", lambda name: files.pop(known(name)))
    return files


def _png(analyzer: SimulatedAnalyzer, *, lit: bool = True) -> bytes:
    from PIL import Image, ImageDraw

    image = Image.new("P", SIZE)
    image.putpalette(_PALETTE)
    draw, (left, top, right, bottom) = ImageDraw.Draw(image), DIAGRAM
    draw.text((left, 8), "SIMULATED ANALYZER", _TEXT)
    if lit:
        for share in np.linspace(0, 1, 11):
            x, y = left + share * (right - left), top + share * (bottom - top)
            draw.line([(x, top), (x, bottom)], _GRID)
            draw.line([(left, y), (right, y)], _GRID)
            draw.text((12, y - 6), f"{analyzer.reference_dbm - share * RANGE_DB:g}", _TEXT)
        above, below = _annotation(analyzer)
        draw.text((left, 30), above, _TEXT)
        draw.text((left, bottom + 10), below, _TEXT)
        draw.line(_trace_pixels(analyzer), _TRACE)
    saved = io.BytesIO()
    image.save(saved, "PNG")
    return saved.getvalue()


def _annotation(analyzer: SimulatedAnalyzer) -> tuple[str, str]:
    above = (
        f"Ref {analyzer.reference_dbm:g} dBm",
        f"Att {analyzer.attenuation_db:g} dB" + ", preamp" * analyzer.preamp,
        f"RBW {format_hz(analyzer.rbw_hz)}",
        f"VBW {format_hz(analyzer.vbw_hz)}",
        f"Detector {analyzer.detection}",
    )
    below = (
        f"Center {format_hz(analyzer.center_hz)}",
        f"Span {format_hz(analyzer.span_hz)}",
        f"Sweep {format_s(analyzer.sweep_time_s).replace('µ', 'u')} ({analyzer.points:g} pts)",
    )
    return "      ".join(above), "      ".join(below)


def _trace_pixels(analyzer: SimulatedAnalyzer) -> list[tuple[int, int]]:
    """The highest and the lowest point in each column."""
    if analyzer.trace_mw is None or not analyzer.trace_mw.all():
        return []
    left, top, right, bottom = DIAGRAM
    depth = (analyzer.reference_dbm - 10 * np.log10(analyzer.trace_mw)) / RANGE_DB
    rows = np.rint(top + np.clip(depth, 0, 1) * (bottom - top)).astype(int)
    columns = np.rint(np.linspace(left, right, len(rows))).astype(int)
    xs, starts = np.unique(columns, return_index=True)
    extremes = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
    return list(zip(np.repeat(xs, 2).tolist(), np.ravel(extremes, "F").tolist(), strict=True))
