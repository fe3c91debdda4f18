"""A finished run's report in any format, from its folder alone."""

from pathlib import Path
from typing import Literal, get_args

from certify.errors import InputError, suggestion
from certify.executive.screenshots import with_pictures
from certify.formats.inputs import read_file
from certify.model.attachments import TEMPLATE_NAMES, Attachment, checked_template
from certify.model.record import Language, Record
from certify.store.folder import RunFolder, sha256, write_whole
from certify.store.manifest import changes, read_manifest

Format = Literal["html", "pdf", "junit", "csv", "xlsx"]

SUFFIXES = {"html": ".html", "pdf": ".pdf", "junit": ".xml", "csv": ".csv", "xlsx": ".xlsx"}
MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
    "junit": "application/xml",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def report(
    folder: str | Path,
    format: Format,
    *,
    language: Language | None = None,
    output: str | Path | None = None,
    templates: str | Path | None = None,
) -> Path:
    """Does what `certify report` does. The default file is RUN/report-LANGUAGE.SUFFIX.

    The templates in the folder `templates` stand in for those that the run kept.
    """
    run, record, chosen = _open(folder, format, language)
    if templates is not None:
        lab = record.lab.model_copy(update={"templates": _templates_in(Path(templates))})
        record = record.model_copy(update={"lab": lab})
    name = f"report-{chosen}{SUFFIXES[format]}"
    path = run.path / name if output is None else Path(output)
    if path.is_dir():
        path /= name
    _refuse_evidence(run, path)
    data = _render(run, record, format, chosen)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open in another "
            "program, or give --output another place."
        ) from None
    return path


def report_bytes(folder: str | Path, format: Format, *, language: Language | None = None) -> bytes:
    """The same report, with nothing written."""
    run, record, chosen = _open(folder, format, language)
    return _render(run, record, format, chosen)


def _open(
    folder: str | Path, format: str, language: Language | None
) -> tuple[RunFolder, Record, Language]:
    if format not in SUFFIXES:
        raise InputError(f"No report format '{format}'. {suggestion(format, SUFFIXES)}")
    if language is not None and language not in get_args(Language):
        raise InputError(f"No language '{language}'. {suggestion(language, get_args(Language))}")
    run = RunFolder(Path(folder))
    if not (run.result.exists() and run.manifest.exists()):
        cut_off = run.journal.exists()
        remedy = "Finish the run with 'certify resume'." if cut_off else "Give a run's folder."
        raise InputError(f"{folder}: holds no finished run. {remedy}")
    # A report bears the run's digest, so it must not show anything else.
    listed = read_manifest(run)
    needed = {path.name: listed.get(path.name, "") for path in (run.result, run.figures)}
    for name, how in changes(run, needed):
        raise InputError(f"{run.path / name}: {how}. Restore it from a copy.")
    record = run.read_record()
    return run, record, language or record.options.language


def _templates_in(folder: Path) -> tuple[Attachment, ...]:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder. Give --templates the folder that holds them.")
    paths = [folder / name for name in TEMPLATE_NAMES if (folder / name).exists()]
    try:
        return tuple(checked_template(Attachment.of(p.name, read_file(p)), str(p)) for p in paths)
    except ValueError as error:
        raise InputError(str(error)) from None


def _refuse_evidence(run: RunFolder, path: Path) -> None:
    target, root = path.resolve(), run.path.resolve()
    beside = target.parent == root and target.exists() and not target.name.startswith("report-")
    if beside or target.parent in (root / "inputs", root / "traces"):
        raise InputError(
            f"{path}: a report never replaces a run's own files. Give --output another name."
        )


def _render(run: RunFolder, record: Record, format: Format, language: Language) -> bytes:
    if format == "html":
        from certify.reports.html import render_html

        whole = _with_attachments(run, record)
        return render_html(whole, run.read_figures(), language, strict=True).encode()
    if format == "pdf":
        from certify.reports.pdf import render_pdf

        return render_pdf(_with_attachments(run, record), run.read_figures(), language)
    if format == "junit":
        from certify.reports.junit import render_junit

        return render_junit(record, language)
    from certify.reports.sheets import render_csv, render_xlsx

    return (render_csv if format == "csv" else render_xlsx)(record, language)


def _with_attachments(run: RunFolder, record: Record) -> Record:
    """Pictures and templates are found by their hash, so a changed one is never used."""
    record = with_pictures(record, run)
    lab, dut = record.lab, record.dut
    if not (lab.logo or lab.templates or dut.photographs):
        return record
    copies = (read_file(path) for path in (run.path / "inputs").glob("*") if path.is_file())
    by_hash = {sha256(data): data for data in copies}

    def filled(file: Attachment) -> Attachment:
        if file.data:
            return file
        if file.sha256 not in by_hash:
            raise InputError(
                f"{run.path / 'inputs'}: '{file.name}' is missing, or has changed since the run. "
                "Restore it from a copy."
            )
        return file.model_copy(update={"data": by_hash[file.sha256]})

    files = {"logo": lab.logo and filled(lab.logo), "templates": tuple(map(filled, lab.templates))}
    photographs = [each.model_copy(update={"file": filled(each.file)}) for each in dut.photographs]
    dut = dut.model_copy(update={"photographs": tuple(photographs)})
    return record.model_copy(update={"lab": lab.model_copy(update=files), "dut": dut})
