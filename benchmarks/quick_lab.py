"""The tests' simulated lab, for benchmarks that need many runs and no certificates."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import Lab


@contextmanager
def quick_lab() -> Iterator[Lab]:
    """The plots are left undrawn, and nothing waits for the disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("certify.reports.html.render_html", lambda *_, **__: ""),
        mock.patch("os.fsync", lambda _: None),
    ):
        yield Lab(folder)
