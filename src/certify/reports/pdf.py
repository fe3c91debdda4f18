"""The report as PDF/A-2b. Typst reads every word from a JSON file, so none is ever markup."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import typst

from certify.errors import CertifyError, InputError
from certify.model.figures import Figure
from certify.model.record import Language, Record
from certify.reports.compose import compose
from certify.reports.display import printable
from certify.reports.fonts import drawable
from certify.reports.typesetting import typeset
from certify.resources import data_path

_TEMPLATE = "certificate.typ"


def render_pdf(
    record: Record, figures: Sequence[Figure], language: Language | None = None
) -> bytes:
    document = asdict(compose(record, figures, language or record.options.language))
    own = next((each.data for each in record.lab.templates if each.name == _TEMPLATE), b"")
    files = {**document.pop("pictures"), "document.json": json.dumps(_typeset(document)).encode()}
    source, made = own or data_path("reports", _TEMPLATE).read_bytes(), record.finished.timestamp()
    try:
        return typeset(source, files, _TEMPLATE, pdf_standards="a-2b", timestamp=int(made))
    except typst.TypstError as error:
        if own:
            raise InputError(
                f"The lab's template {_TEMPLATE} failed: {error}. Correct it, and give its "
                "folder with --templates."
            ) from None
        raise CertifyError(f"The PDF could not be made: {error}. Use --format html.") from None


def _typeset(value: object) -> object:
    if isinstance(value, str):
        return drawable(printable(value).replace("\t", " "))
    if isinstance(value, dict):
        return {key: _typeset(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_typeset(each) for each in value]
    return value
