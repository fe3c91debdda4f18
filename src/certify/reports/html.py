"""The report as one self-contained HTML page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from jinja2 import ChoiceLoader, DictLoader, FileSystemLoader, PrefixLoader, StrictUndefined
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup, escape

from certify.errors import InputError
from certify.model.figures import Figure
from certify.model.record import Language, Record
from certify.reports.compose import compose
from certify.reports.display import KATAKANA, printable
from certify.reports.document import Document
from certify.reports.fonts import japanese_subset
from certify.reports.pictures import data_uri
from certify.reports.wording import say
from certify.resources import data_path

_PAGE = "certificate.html.j2"
_FONT_SLOT = "</head>"


def render_html(
    record: Record,
    figures: Sequence[Figure],
    language: Language | None = None,
    *,
    strict: bool = False,
) -> str:
    """Unless `strict`, a lab's faulty template costs only its looks: the page is made without."""
    document = compose(record, figures, language or record.options.language)
    files = [each for each in record.lab.templates if each.data]
    own = {each.name: each.data.decode("utf-8-sig") for each in files}
    try:
        return _page(document, record, own)
    except Exception as error:
        if _PAGE not in own:
            raise
        if strict:
            raise InputError(
                f"The lab's template {_PAGE} failed: {error}. Correct it, and give its folder "
                "with --templates."
            ) from None
        failure = say(
            "The lab's template failed and was not used: {text}", document.language, text=error
        )
        return _page(replace(document, marks=[*document.marks, failure]), record, {})


def _page(document: Document, record: Record, own: Mapping[str, str]) -> str:
    built_in = FileSystemLoader(data_path("reports"))
    # A run folder may come from anyone, and brings its templates along.
    environment = SandboxedEnvironment(
        loader=ChoiceLoader([DictLoader(own), built_in, PrefixLoader({"certify": built_in})]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "css_string": _css_string,
        "unbroken": _unbroken,
        "picture": lambda name: data_uri(f"image/{name.split('.')[1]}", document.pictures[name]),
    }
    styles = own.get("certificate.css") or data_path("reports", "certificate.css").read_text(
        "utf-8"
    )
    page = environment.get_template(_PAGE).render(
        document=document,
        record=record,
        styles=Markup((styles + own.get("lab.css", "")).replace("</", "<\\/")),
        _=lambda text, **values: say(text, document.language, **values),
    )
    page = printable(page)
    if font := japanese_subset(page):
        face = f"font-family: IPAexGothic; src: url({data_uri('font/woff', font)})"
        page = page.replace(_FONT_SLOT, f"<style>@font-face {{ {face} }}</style>\n{_FONT_SLOT}", 1)
    return page


def _unbroken(text: str) -> Markup:
    """A browser would break a line inside a katakana word."""
    marked = re.sub(f"{KATAKANA}{{2,16}}", r'<span class="word">\g<0></span>', str(escape(text)))
    return Markup(marked)


def _css_string(text: str) -> Markup:
    plain = (each if each.isalnum() or each == " " else f"\\{ord(each):06x} " for each in text)
    return Markup(f'"{"".join(plain)}"')
