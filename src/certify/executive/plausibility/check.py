"""The one check behind `plan`, `bench check`, a run and `evaluate`."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from certify.errors import InputError
from certify.executive.plausibility import antennas, magnitudes, ratings, signs
from certify.executive.plausibility.slip import Effect, Slip
from certify.model.bench import BenchFile
from certify.model.dut import Dut
from certify.model.notes import note
from certify.model.setup import Source
from certify.model.standard import Standard
from certify.model.tables import Correction


def dut_slips(dut: Dut, standard: Standard) -> Iterator[Slip]:
    yield from ratings.of_dut(dut, standard)
    yield from magnitudes.of_dut(dut)
    yield from antennas.of_dut(dut)
    yield from signs.of_feeder(dut)
    yield from _unfilled("antenna_gain", dut.antenna_gain)
    if dut.exposure and min(dut.exposure.other_radios_percent, default=0.0) < 0:
        text = note("exposure.other_radios: a share cannot be negative. Remove its minus sign.")
        yield Slip(Effect.REFUSED, text)


def bench_slips(bench: BenchFile) -> Iterator[Slip]:
    for number, path in enumerate(bench.paths, 1):
        key = path_key(number)
        for rules in (magnitudes, signs, antennas):
            yield from rules.of_path(key, path)
        yield from _unfilled(f"{key}.loss", path.loss, path.name)
        if air := path.radiated:
            yield from _unfilled(f"{key}.radiated.antenna_gain", air.antenna_gain, path.name)
    yield from magnitudes.of_bench(bench)
    yield from signs.of_feeds(bench.generator_feeds)
    for name, loss in bench.generator_feeds:
        if isinstance(loss, Correction):
            source = signs.ANTENNA_FEEDS[name][0] if name in signs.ANTENNA_FEEDS else "generator"
            yield from _unfilled(f"generator_feeds.{name}", loss, None, source)
    if bench.reference_antenna:
        for rule in (antennas.impossible, _unfilled):
            gain = bench.reference_antenna.gain
            yield from rule("reference_antenna.gain", gain, None, "reference-antenna")


def path_key(number: int) -> str:
    return f"paths[{number}]"


def refuse(slips: Iterable[Slip], file: Path) -> None:
    if lines := [f"{file}: {slip.note}" for slip in slips if slip.effect is Effect.REFUSED]:
        raise InputError("\n".join(lines))


def _unfilled(
    key: str, correction: Correction | None, path: str | None = None, source: Source | None = None
) -> Iterator[Slip]:
    """No cable and no antenna measures as zero at every frequency."""
    if correction and any(not table.values_db.any() for table in correction.tables):
        text = note(
            "{name}: its table holds only zeros, as a form does that was never filled in. Give "
            "the measured values, or write the zero as a constant.",
            name=key,
        )
        yield Slip(Effect.DOUBTED, text, path=path, source=source)
