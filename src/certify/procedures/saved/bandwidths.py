"""Occupied bandwidth, its edges, and the spread bandwidth, from a saved outline."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from certify.analysis.bandwidths import occupied_band, outermost_band_without_leak
from certify.measurements.outline import EdgeFinder, Outline
from certify.measurements.pacing import Pacing
from certify.measurements.procedure import Finding
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result
from certify.procedures.saved.settings import checked, has_rbw, needed, wrong
from certify.procedures.saved.taken import Taken, missing
from certify.procedures.uwb.obw import OccupiedBandwidth
from certify.procedures.uwb.spread import SpreadBandwidth

Chapter = OccupiedBandwidth | SpreadBandwidth
# The span may be narrowed where the emission is this far down beside it (2.2, note 1).
_CLEAR_DB = 40.0
_SET_BY_NOISE_SHARE = 0.2
# Every analyzer's widest RBW is at least this; the method's widest is 5 % of the allowance.
_LEAST_WIDEST_HZ = 3e6
_WIDEST_VBW_HZ = 10e6


def judge_outline(
    chapter: Chapter, conditions: Conditions, owed: Sequence[Result], traces: Sequence[Taken]
) -> Iterator[Finding]:
    """Every sound outline is judged; failing that, the one that comes nearest."""
    span, channel_hz = chapter.range_needed(conditions), chapter.carrier(conditions).frequency_hz
    off = [each for each in traces if each.swept and each.labels.state == "off"]
    outlines = [
        _checked(chapter, each, span)
        for each in traces
        if each.swept
        and each.labels.state != "off"
        and each.reading.sweep.band.holds(channel_hz)
        and each.reading.inside(span).sum() > 2
    ]
    wanted = needed(_pacing(chapter, chapter.spec.rbw_hz).outline(span))
    sound = [each for each in outlines if not each.faults]
    nearest = sorted(outlines, key=lambda each: (len(each.reading.doubts), len(each.faults)))[:1]
    if not outlines:
        yield from (row.inconclusive(wanted) for row in chapter.rows(conditions))
    # A sweep that could only have missed something still counts if it shows too wide an emission.
    for each in outlines if sound and isinstance(chapter, OccupiedBandwidth) else ():
        if each.faults and not each.reading.doubts and each.saved.detector == "peak":
            results = _outline(chapter, each, span, off).judged(chapter.rows(conditions))
            yield from (result for result in results if result.verdict == "FAIL")
    for each in sound or nearest:
        outline = _outline(chapter, each, span, off)
        for finding in chapter.findings(outline, conditions):
            if isinstance(finding, Result):
                if isinstance(chapter, OccupiedBandwidth):
                    finding = finding.noting(*_noise(outline))
                finding = finding.noting(wanted) if finding.verdict == "INCONCLUSIVE" else finding
            yield finding


def _pacing(chapter: Chapter, rbw_hz: float) -> Pacing:
    return chapter.pacing(rbw_hz, min(rbw_hz, _WIDEST_VBW_HZ), chapter.dut.burst_in(chapter.name))


def _route(chapter: Chapter, taken: Taken) -> tuple[float, EdgeFinder]:
    """The RBW that the method allows which is nearest the trace's, and its rule for the edges."""
    if isinstance(chapter, SpreadBandwidth):
        return chapter.spec.rbw_hz, chapter.find_edges
    spec, rbw_hz = chapter.spec, taken.saved.rbw_hz or 0.0
    if spec.or_widest and _LEAST_WIDEST_HZ <= rbw_hz <= 0.05 * spec.max_bandwidth_hz:
        return rbw_hz, occupied_band
    if spec.fallback and rbw_hz and has_rbw(taken, spec.fallback.rbw_hz):
        down_db = spec.fallback.below_peak_db
        rbw_hz = spec.fallback.rbw_hz
        return rbw_hz, partial(outermost_band_without_leak, below_peak_db=down_db, rbw_hz=rbw_hz)
    return spec.rbw_hz, occupied_band


def _kept(chapter: Chapter, taken: Taken, span: Band) -> Band:
    """The spread is sought within the allowance (7.6), the sum in up to 3.5 times it (2.2)."""
    if isinstance(chapter, SpreadBandwidth):
        return span
    widest = Band.around(span.center_hz, 1.75 * span.width_hz)
    swept = taken.reading.sweep.band
    return swept if swept.width_hz <= widest.width_hz else widest


def _checked(chapter: Chapter, taken: Taken, span: Band) -> Taken:
    pacing, reading = _pacing(chapter, _route(chapter, taken)[0]), taken.reading
    # The method's least is a burst's length in each point, which only a max hold fills in.
    held_s = pacing.burst.length_s if pacing.burst and taken.saved.max_hold else pacing.period_s
    taken = checked(taken, pacing, least_s=held_s * (reading.sweep.points - 1), held=True)
    kept = reading.only(reading.inside(_kept(chapter, taken, span)))
    swept = Band(float(kept.frequencies_hz[0]), float(kept.frequencies_hz[-1]))
    doubts, gaps = [], []
    if taken.emission_in(span) is None:
        doubts.append(no_carrier(taken))
    if len(kept.levels_dbm) < min(reading.sweep.points, 200):
        doubts.append(wrong(taken, f"Points ({swept})", len(kept.levels_dbm), "≥ 400"))
    known = [each for each in taken.stretches() if each.overlap(swept)]
    known_hz = sum(each.width_hz for each in known)
    clear = kept.levels_dbm[[0, -1]].max() <= kept.highest()[0] - _CLEAR_DB
    band = span.overlap(chapter.standard.band) or span
    if not clear and (known_hz < 0.98 * span.width_hz or missing(band, known, pacing.rbw_hz)):
        gaps.append(wrong(taken, "Span", swept, span))
    for hole in missing(swept, known, pacing.rbw_hz)[:1]:
        doubts.append(note("{file} has no points in {band}.", file=taken.name, band=hole))
    return taken.marked(doubts, gaps)


def no_carrier(taken: Taken) -> Note:
    return note(
        "In {file} no carrier stands clear of the floor. Check that the DUT transmits, and sweep "
        "beyond both sides of its emission.",
        file=taken.name,
    )


def _outline(chapter: Chapter, taken: Taken, span: Band, off: Sequence[Taken]) -> Outline:
    rbw_hz, find_edges = _route(chapter, taken)
    kept = taken.reading.inside(_kept(chapter, taken, span))
    trace, background_dbm = taken.reading.only(kept), taken.floor_dbm[kept]
    evidence = trace.evidence
    for each in (each.reading for each in off if has_rbw(each, rbw_hz)):
        there = np.interp(
            trace.frequencies_hz, each.frequencies_hz, each.levels_dbm, np.nan, np.nan
        )
        if np.isfinite(there).all():
            background_dbm, evidence = there, (*trace.evidence, *each.evidence)
    return Outline(trace, background_dbm, find_edges, evidence)


def _noise(outline: Outline) -> Iterator[Note]:
    if outline.noise_share > _SET_BY_NOISE_SHARE:
        yield note(
            "The occupied bandwidth is set by noise, and is only an upper bound: the emission "
            "alone is about {value} wide.",
            value=format_hz(outline.own_edges.width_hz, 3),
        )
