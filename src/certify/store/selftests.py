"""The latest self-test of a bench: one file, beside the bench file, where runs look for it."""

import json
from collections.abc import Sequence
from pathlib import Path

from certify.errors import InputError
from certify.formats.inputs import read_file
from certify.model.record import SelfTestRecord
from certify.model.selftest import SelfTest, TestedInstrument
from certify.resources import data_path
from certify.store.folder import write_whole
from certify.store.held_files import write_remedy


def selftest_path(bench: Path) -> Path:
    if bench.resolve().is_relative_to(data_path("sim").resolve()):
        # The bundled bench lies among the installed files.
        return Path("sim.selftest.json")
    return bench.with_name(f"{bench.stem}.selftest.json")


def save_selftest(test: SelfTest, transcript: Sequence[str]) -> None:
    text = json.dumps(test.model_dump(mode="json") | {"transcript": transcript}, indent=1)
    try:
        write_whole(test.file, text.encode())
    except OSError as error:
        raise InputError(
            f"{test.file}: cannot be written ({error.strerror}). {write_remedy(error)}."
        ) from None


def last_selftest(bench: Path, analyzer: TestedInstrument) -> SelfTestRecord:
    """A file that is missing or damaged vouches for nothing, and must not stop a run."""
    try:
        return SelfTest.model_validate_json(read_file(selftest_path(bench))).of_analyzer(analyzer)
    except (InputError, ValueError):
        return SelfTestRecord(outcome="none")
