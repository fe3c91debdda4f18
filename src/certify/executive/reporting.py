"""The report of finished runs in any format, from their folders alone."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, get_args

from certify.errors import InputError, suggestion
from certify.executive.jobs import OpenedRun, figures_of, job_of, opened_in_order
from certify.executive.output_files import write_output
from certify.formats.inputs import read_file
from certify.model.attachments import TEMPLATE_NAMES, Attachment, checked_template
from certify.model.record import Language
from certify.reports.signing import signer_of
from certify.store.folder import RunFolder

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
    folder: str | Path | Sequence[str | Path],
    format: Format,
    *,
    language: Language | None = None,
    output: str | Path | None = None,
    templates: str | Path | None = None,
    particulars: str | Path | None = None,
    sign: str | Path | None = None,
) -> Path:
    """Does what `certify report` does. The default file is RUN/report-LANGUAGE.SUFFIX.

    `folder` may be several runs of one device. The templates in the folder `templates` stand in
    for those that the run kept. The key file `sign` is opened with $CERTIFY_SIGN_PASSWORD.
    """
    runs = _open(folder, format, language)
    if sign is not None and format != "pdf":
        raise InputError(f"--sign: only a PDF can be signed, not {format}. Use --format pdf.")
    signed = signer_of(Path(sign)) if sign is not None else None
    last, chosen = runs[-1], language or runs[-1].record.options.language
    if templates is not None:
        lab = last.record.lab.model_copy(update={"templates": _templates_in(Path(templates))})
        runs[-1] = last.but(lab=lab)
    several = f"of-{len(runs)}-runs-" if len(runs) > 1 else ""
    name = f"report-{several}{chosen}{SUFFIXES[format]}"
    path = last.folder.path / name if output is None else Path(output)
    if path.is_dir():
        path /= name
    for run in runs:
        _refuse_evidence(run.folder, path)
    data = _render(runs, format, chosen, None if particulars is None else Path(particulars))
    data = signed(data) if signed else data
    write_output(path, data, "--output")
    return path


def report_bytes(
    folder: str | Path | Sequence[str | Path], format: Format, *, language: Language | None = None
) -> bytes:
    """The same report, with nothing written."""
    runs = _open(folder, format, language)
    return _render(runs, format, language or runs[-1].record.options.language, None)


def _open(
    folder: str | Path | Sequence[str | Path], format: str, language: Language | None
) -> list[OpenedRun]:
    if format not in SUFFIXES:
        raise InputError(f"No report format '{format}'. {suggestion(format, SUFFIXES)}")
    if language is not None and language not in get_args(Language):
        raise InputError(f"No language '{language}'. {suggestion(language, get_args(Language))}")
    return opened_in_order([folder] if isinstance(folder, str | os.PathLike) else folder)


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


def _render(
    runs: Sequence[OpenedRun], format: Format, language: Language, particulars: Path | None
) -> bytes:
    if format in ("html", "pdf"):
        runs = [run.with_attachments() for run in runs]
    job = job_of(runs, particulars)
    if format == "html":
        from certify.reports.html import render_html

        return render_html(job, figures_of(runs), language, strict=True).encode()
    if format == "pdf":
        from certify.reports.pdf import render_pdf

        return render_pdf(job, figures_of(runs), language)
    if format == "junit":
        from certify.reports.junit import render_junit

        return render_junit(job, language)
    from certify.reports.sheets import render_csv
    from certify.reports.workbook import render_xlsx

    return (render_csv if format == "csv" else render_xlsx)(job, language)
