"""`certify bench check`: is each instrument there, known, and in calibration?"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from certify.bench.calibration import calibration_doubt, calibration_warnings, valid_through
from certify.bench.rack import Rack
from certify.errors import CertifyError
from certify.executive.campaign import check_instruments, runs_in_process
from certify.executive.conductor import UNTOLD_SIMULATOR
from certify.executive.live import wired
from certify.executive.plausibility.check import bench_slips, refuse
from certify.executive.plausibility.slip import Effect, Slip
from certify.executive.uncertainty import OPTIONAL_PARTS
from certify.formats.config.loading import find_bench, find_dut, load_bench, load_dut
from certify.formats.inputs import InputFiles
from certify.model.bench import BenchFile
from certify.model.results import Verdict

if TYPE_CHECKING:
    from certify.sim.simulator import Simulator


@dataclass(frozen=True)
class Check:
    """ERROR stops a run; INCONCLUSIVE would make its results so."""

    subject: str
    verdict: Verdict
    finding: str


def bench_without_dut(
    path: Path, files: InputFiles | None = None
) -> tuple[BenchFile, "Simulator | None"]:
    """A simulated bench needs some device, which is never switched on."""
    files = files or InputFiles()
    file = load_bench(files, path)
    check_instruments(file, path)
    if not runs_in_process(file):
        return file, None
    from certify.sim.simulator import Simulator

    return file, Simulator.create(files, load_dut(files, find_dut("demo-uwb")), file, seed=0)


def check_bench(bench: str | Path | None = None) -> list[Check]:
    """Changes no instrument's settings."""
    path = find_bench(bench)
    file, simulator = bench_without_dut(path)
    slips = list(bench_slips(file))
    refuse(slips, path)
    with wired(file, simulator) as wiring:
        rack = Rack(file, wiring)
        try:
            checks = [check for role in file.instruments for check in _instrument(rack, role)]
        finally:
            rack.close()
    return [*checks, *_paths(file, slips), *map(_slip, slips), *_uncertainty(file)]


def _slip(slip: Slip) -> Check:
    key, _, finding = str(slip.note).partition(": ")
    verdict = Verdict.INFO if slip.effect is Effect.ADVICE else Verdict.INCONCLUSIVE
    return Check(key, verdict, finding)


def _instrument(rack: Rack, role: str) -> Iterator[Check]:
    if not rack.bench.has(role):
        yield Check(role, Verdict.PASS, "set by the operator")
        yield from _calibration(rack.bench, role, date.today())
        return
    try:
        found = rack.identify(role)
    except CertifyError as error:
        yield Check(role, Verdict.ERROR, str(error))
    else:
        identity = found.identity
        name = f"{identity.maker} {identity.model}, serial {identity.serial}"
        simulated = " (simulated)" if identity.simulated else ""
        yield Check(role, Verdict.PASS, f"{name}{simulated}; driver {found.profile}")
        if identity.simulated and not rack.bench.simulation:
            yield Check(role, Verdict.INFO, str(UNTOLD_SIMULATOR))
    yield from _calibration(rack.bench, role, date.today())


def _calibration(bench: BenchFile, role: str, day: date) -> Iterator[Check]:
    entry = bench.instruments[role]
    if doubt := calibration_doubt(bench, role, day):
        yield Check(role, Verdict.INCONCLUSIVE, str(doubt))
    elif last_day := valid_through(role, entry):
        yield Check(role, Verdict.PASS, f"calibration valid through {last_day}")
        if not entry.calibrated_by:
            yield Check(role, Verdict.INFO, "A report must name who did it: add 'calibrated_by'.")
    for warning in calibration_warnings(bench, role, day):
        yield Check(role, Verdict.INFO, str(warning))


def _uncertainty(bench: BenchFile) -> Iterator[Check]:
    lab, parts = bench.lab, [*bench.instruments, *(path.name for path in bench.paths)]
    guarded = lab.decision_rule == "guard-band"
    verdict = Verdict.INCONCLUSIVE if guarded else Verdict.INFO
    for complaint in lab.stray_uncertainty(parts):
        yield Check("uncertainty", verdict, complaint)
    missing = [name for name in parts if name not in OPTIONAL_PARTS and name not in lab.uncertainty]
    if missing and (guarded or lab.uncertainty):
        finding = (
            f"Nothing is stated for {', '.join(missing)}, so what they measure gets no "
            "uncertainty. Add their tables under [lab.uncertainty]."
        )
        yield Check("uncertainty", verdict, finding)


def _paths(bench: BenchFile, slips: list[Slip]) -> Iterator[Check]:
    for path in bench.paths:
        subject = f"path '{path.name}'"
        if path.usable != path.range:
            finding = (
                f"Its range is {path.range}, but its loss is known for "
                f"{path.usable or 'none of it'}. Extend the table, or narrow the range."
            )
            yield Check(subject, Verdict.INCONCLUSIVE, finding)
            continue
        if any(slip.path == path.name for slip in slips):
            continue
        low_db, high_db = path.loss.over(path.range.edges_hz)
        yield Check(subject, Verdict.PASS, f"{path.range}; loss {low_db:.1f} to {high_db:.1f} dB")
        if path.amplified and not (path.amplifier and path.amplifier.compression_dbm is not None):
            advice = "It has gain: state amplifier.compression, so that overdrive is caught."
            yield Check(subject, Verdict.INFO, advice)
