"""Runs Typst in a folder of its own, with certify's fonts and no others."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typst

from certify.reports.fonts import page_fonts


def typeset(
    source: bytes, files: Mapping[str, bytes], name: str = "page.typ", **options: Any
) -> bytes:
    """`options` are Typst's own. It raises `typst.TypstError`."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        root = Path(folder)
        for file, data in {**files, name: source}.items():
            (root / file).write_bytes(data)
        for font in page_fonts():
            shutil.copyfile(font, root / font.name)
        made: bytes = typst.compile(
            root / name, root=root, font_paths=[root], ignore_system_fonts=True, **options
        )
        return made
