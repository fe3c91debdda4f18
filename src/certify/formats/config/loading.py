"""Finds and loads DUT, bench and standard files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.errors import InputError, suggestion
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml, validate
from certify.formats.inputs import InputFile, InputFiles
from certify.model.bench import BenchFile
from certify.model.dut import Dut
from certify.model.quantities import format_hz
from certify.model.standard import Standard
from certify.model.tables import Table, TableKind
from certify.model.variables import Value
from certify.resources import bundled, data_path

_MAX_INHERITANCE = 8


@dataclass(frozen=True)
class LoadedDut:
    dut: Dut
    path: Path
    # The true emissions, kept out of `dut` so that no procedure can read them.
    simulate: dict[str, Any]


def is_path(name: str) -> bool:
    return name.endswith(".toml") or "/" in name or os.sep in name


def known_duts(folder: Path = Path("duts")) -> dict[str, Path]:
    return bundled("sim", "duts") | {file.stem: file for file in sorted(folder.glob("*.toml"))}


def find_dut(name: str | Path) -> Path:
    if isinstance(name, Path) or is_path(name) or Path(name).is_file():
        return Path(name)
    known = known_duts()
    if name not in known:
        raise InputError(
            f"No DUT '{name}': it is not a file, not duts/{name}.toml and not a demo. "
            + suggestion(name, known)
        )
    return known[name]


def find_bench(name: str | Path | None, dut: Path | None = None) -> Path:
    name = name or os.environ.get("CERTIFY_BENCH")
    if not name and Path("bench.toml").exists():
        name = "bench.toml"
    if not name and dut in bundled("sim", "duts").values():
        name = "sim"
    if not name:
        raise InputError(
            "No bench. Give --bench FILE for your instruments, or --bench sim for the simulator. "
            "Without --bench, $CERTIFY_BENCH and then ./bench.toml are used; "
            "'certify init' writes one."
        )
    simulated = bundled("sim", "benches") | {"sim": data_path("sim", "bench.toml")}
    return simulated.get(name, Path(name)) if isinstance(name, str) else Path(name)


def _beside(file: InputFile, reference: str) -> Path:
    # A file written on Windows must open in a Linux CI too.
    return file.path.parent / reference.replace("\\", "/")


def table_context(files: InputFiles, key: str) -> dict[str, Any]:
    """Lets a model read the files that the input `key` names."""

    def read_file(reference: str) -> InputFile:
        try:
            return files.read(f"{key}/{reference}", lambda: _beside(files.files[key], reference))
        except InputError as error:
            raise ValueError(str(error)) from None

    def read_table(part: str | dict[str, Any], kind: TableKind) -> Table:
        from certify.formats.corrections import choosing

        options = dict(part) if isinstance(part, dict) else {"file": part}
        file = read_file(str(options.pop("file")))
        try:
            return choosing.read_table(file, kind, options)
        except InputError as error:
            raise ValueError(str(error)) from None

    return {"read_file": read_file, "read_table": read_table}


def with_names_replaced(value: Any, by_name: Mapping[str, object]) -> Any:
    """A file's tables and lists, with a stand-in wherever they name another file."""
    if isinstance(value, dict):
        return {key: with_names_replaced(each, by_name) for key, each in value.items()}
    if isinstance(value, list):
        return [with_names_replaced(each, by_name) for each in value]
    return by_name.get(value, value) if isinstance(value, str) else value


def load_dut(
    files: InputFiles, path: Path, settings: Mapping[str, Value] | None = None
) -> LoadedDut:
    """`settings` replace the values under `[variables]`."""
    file = files.read("dut", lambda: path, MAX_CONFIG_BYTES)
    data = parse_toml(file)
    simulate = data.pop("simulate", {})
    if settings and isinstance(declared := data.get("variables", {}), dict):
        for name in settings.keys() - declared.keys():
            raise InputError(
                f"{file.path}: variables: there is no '{name}' to set. Add it under "
                f"[variables], and use it in a control line. {suggestion(name, declared)}"
            )
        data["variables"] = declared | dict(settings)
    dut = validate(Dut, data, file.path, context=table_context(files, "dut"))
    return LoadedDut(dut, file.path, simulate)


def load_bench(files: InputFiles, path: Path) -> BenchFile:
    file = files.read("bench", lambda: path, MAX_CONFIG_BYTES)
    data = parse_toml(file)
    saved = rbw_check_path(file.path)
    if files.has("rbw-check", saved):
        data.setdefault("rbw_check", parse_toml(files.read("rbw-check", lambda: saved)))
    return validate(BenchFile, data, file.path, context=table_context(files, "bench"))


def rbw_check_path(bench: Path) -> Path:
    return bench.with_name(f"{bench.stem}.rbw-check.toml")


def load_standard(files: InputFiles, name: str, named_in: InputFile | None = None) -> Standard:
    data = _inherited(files, "standard", name, named_in)
    path = files.files["standard"].path
    return validate(Standard, {**data, "file": str(path)}, path)


def _inherited(
    files: InputFiles, key: str, name: str, named_in: InputFile | None
) -> dict[str, Any]:
    origin = f"{named_in.path}: " if named_in else ""

    def locate() -> Path:
        if is_path(name):
            return _beside(named_in, name) if named_in else Path(name)
        shared_part = data_path("procedures", f"{name}.toml")
        if name not in bundled("procedures") and not (name[:1] == "_" and shared_part.exists()):
            remedy = suggestion(name, bundled("procedures"))
            raise InputError(f"{origin}unknown standard '{name}'. {remedy}")
        return shared_part

    if key.count("/") > _MAX_INHERITANCE:
        raise InputError(f"{origin}'extends' goes round in a circle. Break it.")
    file = files.read(key, locate, MAX_CONFIG_BYTES)
    data = parse_toml(file)
    # The name is never inherited: a changed standard must not pass for its parent.
    data.setdefault("name", file.path.stem)
    if "extends" not in data:
        return data
    parent = _inherited(files, f"{key}/extends", str(data.pop("extends")), file)
    if "title" in data:
        parent.pop("title_ja", None)
    return overlaid(parent, data)


def overlaid(parent: dict[str, Any], child: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key; anything else, lists included, is replaced."""
    merged = parent | child
    for key in parent.keys() & child.keys():
        if isinstance(parent[key], dict) and isinstance(child[key], dict):
            merged[key] = overlaid(parent[key], child[key])
    return merged


def load_standard_of(files: InputFiles, loaded: LoadedDut) -> Standard:
    standard = load_standard(files, loaded.dut.standard, files.files["dut"])
    for channel_hz in loaded.dut.channels_hz:
        if not standard.in_band(channel_hz):
            meant = [hz for n in (-6, -3, 3, 6, 9) if standard.in_band(hz := channel_hz * 10**n)]
            hint = f" Check its unit: it may be {format_hz(meant[0])}." if meant else ""
            raise InputError(
                f"{loaded.path}: channels: {format_hz(channel_hz)} is outside the band of "
                f"{standard.name}, {standard.band}. Correct the channel or the standard.{hint}"
            )
    return standard
