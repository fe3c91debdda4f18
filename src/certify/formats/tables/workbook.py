"""An xlsx workbook as tab-separated lines, so that every text reader reads it too."""

import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from certify.errors import InputError, suggestion

MAX_UNPACKED_BYTES = 128 * 2**20
_EXCEL_ROWS = 2**20
_MAX_COLUMNS = 64


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def workbook_lines(data: bytes, name: str, sheet: str | None, option: str) -> list[str]:
    """The lines of `sheet`, or of the only one with numbers. `option` is how to name another."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            return _read(data, name, sheet, option)
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in zip, XML or openpyxl, each in its own way.
        raise InputError(
            f"{name}: not an xlsx workbook, or a damaged one. Save it again as xlsx or CSV."
        ) from None


def _read(data: bytes, name: str, sheet: str | None, option: str) -> list[str]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: the workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MB. "
                "Save the sheet as CSV."
            )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    pages = {page.title: page for page in book.worksheets}
    if sheet is not None:
        if sheet not in pages:
            raise InputError(f"{name}: no sheet is called '{sheet}'. {suggestion(sheet, pages)}")
        return _lines(pages[sheet])
    filled = [title for title, page in pages.items() if _holds_a_table(page)] or list(pages)[:1]
    if len(filled) > 1:
        raise InputError(
            f"{name}: several sheets hold numbers ({', '.join(filled)}). "
            f"Name one with {option.format(filled[0])}."
        )
    return _lines(pages[filled[0]])


def _rows(page: Any, limit: int) -> Any:
    # Some programs record a wrong size for the sheet.
    page.reset_dimensions()
    return islice(page.iter_rows(max_col=_MAX_COLUMNS, values_only=True), limit)


def _holds_a_table(page: Any) -> bool:
    counts = (
        sum(_text(cell).lstrip("-")[:1].isdigit() for cell in row if cell is not None)
        for row in _rows(page, 2000)
    )
    return sum(count >= 2 for count in counts) >= 2


def _lines(page: Any) -> list[str]:
    return ["\t".join(map(_text, row)).rstrip("\t") for row in _rows(page, _EXCEL_ROWS)]


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
