"""The section with the analyzer's own pictures."""

import io

from certify.model.bands import Band
from certify.model.quantities import format_hz
from certify.model.results import Result, is_failing_or_near
from certify.model.screenshots import Screenshot
from certify.reports import display, svg
from certify.reports.document import Block, Drawing, Heading, Items, Paragraph, Section, Writer
from certify.reports.pictures import data_uri

# Two fit on a page.
_MOST_HEIGHT = 340.0


class Screenshots(Writer):
    def section(self) -> Section | None:
        shown: dict[Screenshot, list[Result]] = {}
        for row in self.record.results:
            for each in (each for each in row.screenshots if each.file.data):
                shown.setdefault(each, []).append(row)
        if not shown:
            return None
        intro = self.say(
            "Each picture is the analyzer's own screen, and shows one of the sweeps behind a "
            "result that fails or is within 3 dB of its limit. Its levels are readings at the "
            "analyzer's input, with no correction for the path or the antenna."
        )
        blocks: list[Block] = [Paragraph(intro, small=True)]
        for screenshot, rows in shown.items():
            blocks += [
                Heading(" / ".join(dict.fromkeys(map(self._result, rows)))),
                Drawing(_framed(screenshot.file.data), self._caption(screenshot)),
            ]
        rest = (x for x in self.record.results if is_failing_or_near(x) and not x.screenshots)
        if lacking := [("•", each) for each in dict.fromkeys(map(self._result, rest))]:
            blocks += [Heading(self.say("Such results with no screenshot")), Items(lacking)]
        return Section(self.say("Analyzer screenshots"), blocks)

    def _result(self, row: Result) -> str:
        shown = display.figures(row)
        parts = (
            self.run_name(row.run),
            f"{self.test_name(row.procedure)}: {self.say(display.quantity_label(row))}",
            display.frequency_text(row),
            display.conditions_text(row.conditions),
            f"{shown.value} {shown.unit}{' EIRP' * (row.reference == 'eirp')}",
            f"{self.term(row.verdict.value)} ({shown.margin})",
        )
        return " · ".join(filter(None, parts))

    def _caption(self, screenshot: Screenshot) -> str:
        band = Band(screenshot.start_hz, screenshot.stop_hz)
        zero_span = self.listed([format_hz(band.low_hz), self.say("zero span")])
        return self.say(
            "Journal entry {number}, {time}: {band}, RBW {rbw}, VBW {vbw}. The highest reading "
            "is {level}.",
            number=screenshot.evidence,
            time=f"{screenshot.time:%Y-%m-%d %H:%M:%S}",
            band=str(band) if band.width_hz else zero_span,
            rbw=format_hz(screenshot.rbw_hz),
            vbw=format_hz(screenshot.vbw_hz),
            level=display.detail_text(screenshot.highest_dbm, "dBm"),
        )


def _framed(png: bytes) -> str:
    """As a drawing, which is wide enough for the settings to be read. The bytes are unchanged."""
    from PIL import Image

    with Image.open(io.BytesIO(png), formats=("PNG",)) as image:
        scale = min(svg.WIDTH / image.width, _MOST_HEIGHT / image.height)
        width, height = scale * image.width, scale * image.height
    address = data_uri("image/png", png)
    return svg.drawing([svg.element("image", href=address, width=width, height=height)], height, 1)
