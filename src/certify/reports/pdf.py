"""The report as PDF/A-2b. Typst reads every word from a JSON file, so none is ever markup."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import typst

from certify.errors import CertifyError, InputError
from certify.model.figures import Figure
from certify.model.record import Language, Record
from certify.reports.compose import compose
from certify.reports.display import printable
from certify.reports.fonts import drawable, page_fonts
from certify.resources import data_path

_TEMPLATE = "certificate.typ"


def render_pdf(
    record: Record, figures: Sequence[Figure], language: Language | None = None
) -> bytes:
    document = asdict(compose(record, figures, language or record.options.language))
    own = next((each.data for each in record.lab.templates if each.name == _TEMPLATE), b"")
    files = {
        **document.pop("pictures"),
        "document.json": json.dumps(_typeset(document)).encode(),
        _TEMPLATE: own or data_path("reports", _TEMPLATE).read_bytes(),
    }
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        root = Path(name)
        for file, data in files.items():
            (root / file).write_bytes(data)
        for font in page_fonts():
            shutil.copyfile(font, root / font.name)
        try:
            return typst.compile(
                root / _TEMPLATE,
                root=root,
                font_paths=[root],
                ignore_system_fonts=True,
                pdf_standards="a-2b",
                timestamp=int(record.finished.timestamp()),
            )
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
