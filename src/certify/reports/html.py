"""The certificate as one self-contained HTML page."""

import base64
from collections.abc import Sequence

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from certify.model.bands import Band
from certify.model.figures import Figure
from certify.model.quantities import format_duration, format_hz, format_s
from certify.model.record import Language, Record
from certify.reports import display
from certify.reports.plots import render_svg
from certify.reports.wording import say
from certify.resources import data_path


def render_html(
    record: Record,
    figures: Sequence[Figure],
    language: Language | None = None,
    *,
    strict: bool = False,
) -> str:
    chosen = language or record.options.language

    def image(figure: Figure) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(render_svg(figure, chosen)).decode()

    environment = Environment(
        loader=FileSystemLoader(data_path("reports")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "hz": format_hz,
        "seconds": format_s,
        "duration": format_duration,
        "band": lambda edges_hz: str(Band(*edges_hz)),
        "image": image,
    }
    return environment.get_template("certificate.html.j2").render(
        record=record,
        figures=figures,
        language=chosen,
        display=display,
        _=lambda text, **values: say(text, chosen, **values),
    )
