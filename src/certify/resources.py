"""Finds the data folders, which sit inside an installed package and beside `src` in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]


def data_path(*parts: str) -> Path:
    return _ROOT.joinpath(*parts)


def bundled(*folder: str) -> dict[str, Path]:
    """The TOML files of a data folder by name. A leading underscore hides a shared part."""
    files = sorted(data_path(*folder).glob("[!_]*.toml"), key=lambda file: file.stem)
    return {file.stem: file for file in files}
