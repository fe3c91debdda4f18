"""The server's own folders. A request can name what is listed here, and nothing else."""

import os
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any

from certify.errors import CertifyError
from certify.executive.campaign import Campaign
from certify.executive.running import load_campaign
from certify.formats.config.loading import (
    find_bench,
    known_duts,
    load_bench,
    load_dut,
    load_standard_of,
)
from certify.formats.inputs import InputFiles
from certify.measurements.subject import Subject
from certify.model.notes import Note, note
from certify.model.record import Options
from certify.procedures.registry import procedures_for
from certify.resources import bundled
from certify.web.messages import BenchEntry, DutEntry, PlanRequest
from certify.web.refusal import Refusal

SIMULATOR = "sim"


@dataclass(frozen=True)
class Workspace:
    """Read afresh each time, so that an edited file needs no restart."""

    root: Path

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    def dut_files(self) -> dict[str, Path]:
        """The lab's own come first."""
        files = known_duts(self.root / "duts").items()
        demos = bundled("sim", "duts").values()
        return dict(sorted(files, key=lambda entry: entry[1] in demos))

    def bench_files(self) -> dict[str, Path]:
        files = [*self._usual_benches(), *sorted((self.root / "benches").glob("*.toml"))]
        named: dict[str, Path] = {}
        for file in files:
            named.setdefault(file.stem, file)
        # No file of the lab's may stand behind the name that promises a simulation.
        return named | {SIMULATOR: find_bench(SIMULATOR)}

    def _usual_benches(self) -> list[Path]:
        """What the command line uses without --bench, in its order."""
        chosen, beside = os.environ.get("CERTIFY_BENCH"), self.root / "bench.toml"
        files = [self.root / find_bench(chosen)] if chosen and chosen != SIMULATOR else []
        return [*files, beside] if beside.is_file() else files

    def default_bench(self, dut: str) -> str | None:
        if os.environ.get("CERTIFY_BENCH") == SIMULATOR:
            return SIMULATOR
        if usual := self._usual_benches():
            return usual[0].stem
        return SIMULATOR if self.dut_files().get(dut) in bundled("sim", "duts").values() else None

    def duts(self) -> list[DutEntry]:
        return [_dut_entry(name, file) for name, file in self.dut_files().items()]

    def benches(self) -> list[BenchEntry]:
        return [_bench_entry(name, file) for name, file in self.bench_files().items()]

    def titles(self, dut: DutEntry) -> dict[str, Note | None]:
        """Of each procedure that the DUT's standard has. The plan reports what fails here."""
        titles: dict[str, Note | None] = dict.fromkeys(dut.procedures)
        if dut.procedures:
            with suppress(CertifyError):
                files = InputFiles()
                loaded = load_dut(files, self.dut_files()[dut.id])
                standard = load_standard_of(files, loaded)
                bench = load_bench(files, find_bench(SIMULATOR, loaded.path))
                options = Options(procedures=tuple(dut.procedures))
                subject = Subject(loaded.dut, loaded.path, standard, bench, options)
                titles |= {each.name: each.title for each in procedures_for(subject)}
        return titles

    def files_for(self, request: PlanRequest) -> tuple[Path, Path]:
        """The DUT's file and the bench's."""
        duts, benches = self.dut_files(), self.bench_files()
        bench = request.bench or self.default_bench(request.dut)
        if request.dut not in duts:
            reason = note(
                "This server has no DUT '{name}'. Put its file in duts/, or choose from: {known}.",
                name=request.dut,
                known=", ".join(duts),
            )
        elif bench is None:
            reason = note("No bench is named. Choose from: {known}.", known=", ".join(benches))
        elif bench not in benches:
            reason = note(
                "This server has no bench '{name}'. Put its file in benches/, "
                "or choose from: {known}.",
                name=bench,
                known=", ".join(benches),
            )
        else:
            dut = duts[request.dut]
            return dut, find_bench(SIMULATOR, dut) if bench == SIMULATOR else benches[bench]
        raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, reason)

    def campaign(self, request: PlanRequest) -> Campaign:
        dut, bench = self.files_for(request)
        return load_campaign(dut, request.procedures, bench, **scope_of(request))


def scope_of(request: PlanRequest) -> dict[str, Any]:
    """The keywords of a run that change what is measured."""
    if request.standard and request.standard not in (standards := bundled("procedures")):
        reason = note(
            "This server has no standard '{name}'. Choose from: {known}.",
            name=request.standard,
            known=", ".join(standards),
        )
        raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, reason)
    return request.model_dump(include={"purpose", "sweeps", "band", "standard"})


def _dut_entry(name: str, file: Path) -> DutEntry:
    files = InputFiles()
    demo = file in bundled("sim", "duts").values()
    try:
        loaded = load_dut(files, file)
        standard = load_standard_of(files, loaded)
    except CertifyError as error:
        return DutEntry(id=name, name=name, demo=demo, error=str(error))
    return DutEntry(
        id=name,
        name=loaded.dut.name,
        serial=loaded.dut.serial,
        standard=standard.name,
        procedures=list(standard.procedures),
        demo=demo,
    )


def _bench_entry(name: str, file: Path) -> BenchEntry:
    try:
        bench = load_bench(InputFiles(), file)
    except CertifyError as error:
        return BenchEntry(id=name, name=name, error=str(error))
    return BenchEntry(id=name, name=bench.name, simulated=bench.simulation is not None)
