"""Finds and reads study files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from certify.coexistence.printed import Printed
from certify.coexistence.scenario import Scenario
from certify.coexistence.units import Words
from certify.errors import InputError, suggestion
from certify.formats.config.loading import is_path, overlaid
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml, validate
from certify.formats.inputs import InputFile
from certify.model.base import FileModel
from certify.resources import bundled

_Table = dict[str, Any]


class _StudyFile(FileModel):
    """The tables are checked case by case, once the case's changes are laid over them."""

    title: Words
    source: Words | None = None
    notes: tuple[Words, ...] = ()
    interferer: _Table | None = None
    population: _Table | None = None
    path: _Table | None = None
    victim: _Table | None = None
    wanted: _Table | None = None
    criterion: _Table | None = None
    printed: _Table | None = None
    cases: dict[Words, _Table] = Field({}, max_length=100)


class Case(Scenario):
    printed: Printed = Printed()


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    source: str | None
    notes: tuple[str, ...]
    cases: dict[str, Case]


def bundled_studies() -> dict[str, Path]:
    return bundled("procedures", "studies")


def load_study(name: str | Path) -> Study:
    path = _find(name)
    data = parse_toml(InputFile.read(path, MAX_CONFIG_BYTES))
    file = validate(_StudyFile, data, path)
    shared = {key: table for key, table in data.items() if key in Case.model_fields}
    cases = {
        case: validate(Case, overlaid(shared, changes), f"{path}, case '{case}'")
        for case, changes in file.cases.items()
    } or {path.stem: validate(Case, shared, path)}
    return Study(path.stem, file.title, file.source, file.notes, cases)


def _find(name: str | Path) -> Path:
    known = bundled_studies()
    if isinstance(name, str) and name in known:
        return known[name]
    if isinstance(name, Path) or is_path(name):
        return Path(name)
    raise InputError(
        f"No study '{name}': it is not bundled, and not the path of a .toml file. "
        + suggestion(name, known)
    )
