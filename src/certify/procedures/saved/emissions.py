"""Spurious and receiver emissions, from searches, zooms, RMS sweeps and zero-span captures."""

from collections.abc import Iterator, Sequence

from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.emissions.extent import Extent
from certify.measurements.procedure import Finding
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.results import Conditions, Result
from certify.model.sweeps import Sweep
from certify.procedures.saved.follow_up import Sorted
from certify.procedures.saved.settings import has_rbw, needed
from certify.procedures.saved.stretch import Stretch
from certify.procedures.saved.taken import Taken, missing

# A receiver leaks lines; what is this wide at its channel is its transmitter.
_TRANSMITTER_HZ = 100e6


def judge_mask(
    chapter: MaskChapter, conditions: Conditions, owed: Sequence[Result], traces: Sequence[Taken]
) -> Iterator[Finding]:
    own = [each.adding(chapter.gain) for each in traces]
    own = [_in_its_state(chapter, conditions, each) for each in own]
    pacing = chapter.pacing(chapter.dut.burst_in(chapter.name))
    found = Sorted.of(own, pacing, held=chapter.state == "transmit")
    yield from (row for row in owed if row.basis == "waived")
    for limit in chapter.spec.rising:
        rows = [r for r in owed if r.band_hz == limit.range.edges_hz and r.basis != "waived"]
        bands = Extent(chapter).swept(chapter.ranges_of(limit), conditions)
        for band in bands:
            for each in found.searches:
                if has_rbw(each, pacing.rbw_hz) and (inside := each.reading.inside(band)).any():
                    yield chapter.spectrum(each.reading.only(inside), rows, band)
        for row in rows:
            # Shared, so that a limit band on both sides of the carrier asks for both.
            wanted: list[Sweep] = []
            for band in bands:
                results = Stretch(chapter, found, band, row, wanted).results()
                yield from map(chapter.with_port_level, results)
            if wanted:
                yield row.inconclusive(needed(*dict.fromkeys(wanted)))


def _in_its_state(chapter: MaskChapter, conditions: Conditions, taken: Taken) -> Taken:
    """A trace that takes in the channel shows whether the DUT was transmitting."""
    channel_hz = chapter.carrier(conditions).frequency_hz
    around = Band.around(channel_hz, _TRANSMITTER_HZ)
    if not taken.swept or taken.labels.state == "off" or missing(around, taken.stretches(), 0.0):
        return taken
    seen, values = taken.emission_in(chapter.standard.band), {"file": taken.name}
    if chapter.state == "transmit" and seen is None:
        dead = note(
            "{file} shows no carrier, so the DUT may not have been transmitting. Sweep again; or, "
            "if a filter took the carrier out, give its path in a bench file.",
            **values,
        )
        return taken.marked(gaps=[dead])
    wide = (taken.emits & taken.touching(around)).sum() > 0.8 * taken.touching(around).sum()
    if chapter.state == "receive" and wide and seen and seen.width_hz > _TRANSMITTER_HZ:
        return taken.marked([note("{file} shows the DUT transmitting, not receiving.", **values)])
    return taken
