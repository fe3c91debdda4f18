"""Each level as a sum: the instrument's reading, and every correction that was added to it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from certify.analysis.levels import to_db
from certify.executive.conductor import Conductor
from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.power.chapter import PowerChapter
from certify.measurements.procedure import Procedure
from certify.measurements.trace_log import TraceLog
from certify.measurements.traces import Trace
from certify.model.paths import SignalPath, free_space_loss
from certify.model.results import Readout, Result, Verdict
from certify.model.stimulus import Pose

_SAME_DB = 0.02
# An emission is tuned to within this many RBWs of the point that was read.
_TUNED_WITHIN_RBWS = 1.5
_ONE_EMISSION_HZ = 1e6


@dataclass(frozen=True)
class Readouts:
    conductor: Conductor
    # The traces of an evaluation of saved files, which no journal holds.
    saved: Sequence[Trace] = ()

    @cached_property
    def _by_entry(self) -> Callable[[int], list[Trace]]:
        return TraceLog.of(self.conductor.memory).by_entry(self.conductor.campaign.subject)

    def traces(self, evidence: Sequence[int]) -> list[Trace]:
        found = [each for each in self.saved if each.number in evidence]
        found += (each for number in evidence for each in self._by_entry(number))
        return [each for each in dict.fromkeys(found) if each.state != "off"]

    def of(self, procedure: Procedure[Any], row: Result) -> Iterator[tuple[Result, Readout]]:
        """The row's own first, and then its other emissions. A row for all ports has none."""
        if row.conditions.port is None and len(procedure.subject.ports) > 1:
            return
        others = sorted(row.findings, key=lambda each: -(each.value or 0.0))
        listed_hz: list[float] = []
        for each in (row, *(each for each in others if not each.at_noise_floor)):
            at_hz = each.frequency_hz or 0.0
            if any(abs(at_hz - other_hz) < _ONE_EMISSION_HZ for other_hz in listed_hz):
                continue
            fails = row.verdict == each.verdict == Verdict.FAIL
            if readout := self._readout(procedure, each, fails):
                listed_hz.append(at_hz)
                yield each, readout

    def _readout(self, procedure: Procedure[Any], row: Result, fails: bool) -> Readout | None:
        if row.value is None or row.frequency_hz is None or not row.unit.startswith("dBm"):
            return None
        found = self._on_analyzer(row) if row.read else self._on_meter(row)
        if found is None:
            return None
        path, shown = found
        terms = _path_terms(path, row.frequency_hz) | self._gain_terms(procedure, row, path)
        key = ("path error", procedure.name, path.name, row.conditions)
        # What a substitution found belongs to the path.
        if isinstance(error_db := self.conductor.memory.facts.get(key), float):
            terms["path_loss_db"] -= error_db
        added_db = sum(each for name, each in terms.items() if name.endswith("_db"))
        if not math.isfinite(added_db):
            return None
        reading_dbm = shown.pop("reading_dbm", row.value - added_db)
        return Readout(
            frequency_hz=row.frequency_hz,
            value=row.value,
            fails=fails,
            path=path.name,
            reading_dbm=reading_dbm,
            conversion_db=round(row.value - added_db - reading_dbm, 9),
            distance_m=path.radiated.distance_m if path.radiated else None,
            **shown,
            **terms,
        )

    def _on_analyzer(self, row: Result) -> tuple[SignalPath, dict[str, Any]] | None:
        assert row.read is not None and row.frequency_hz is not None
        (level_dbm, evidence), at_hz = row.read, row.frequency_hz
        readings = [(x, *_read_in(x, level_dbm, at_hz)) for x in self.traces(evidence)]
        if not (readings := [each for each in readings if math.isfinite(each[2])]):
            return None
        # Where samples and RMS points were both taken, the mean is the RMS points'.
        by_rule = any(each.name == "gated" for each in row.details)
        detector = "peak" if row.quantity == "peak" else "sample" if by_rule else "rms"
        trace, _, reading_dbm = max(
            readings, key=lambda each: (each[1], each[0].sweep.detector == detector, each[2])
        )
        return trace.path, {
            "read_with": "iq" if trace.from_iq else trace.sweep.detector,
            "rbw_hz": trace.sweep.rbw_hz or None,
            "zero_span": trace.sweep.zero_span,
            "reading_dbm": reading_dbm,
            "pose": trace.pose,
        }

    def _on_meter(self, row: Result) -> tuple[SignalPath, dict[str, Any]] | None:
        """An oscilloscope's envelope is the level itself, so its reading is what remains."""
        entries = self.conductor.journal.entries
        answers = (entries[n - 1] for n in row.evidence if not self.saved and 0 < n <= len(entries))
        for entry in answers:
            request = entry.get("request", {})
            if request.get("role") in ("power_meter", "oscilloscope") and request["dut"] != "off":
                pose = Pose(**request["pose"]) if request.get("pose") else None
                shown = {"read_with": request["role"], "pose": pose}
                if "power_mw" in entry["values"]:
                    shown["reading_dbm"] = to_db(entry["values"]["power_mw"])
                return self.conductor.campaign.bench.path(request["path"]), shown
        return None

    def _gain_terms(
        self, procedure: Procedure[Any], row: Result, path: SignalPath
    ) -> dict[str, Any]:
        """Between what the path reads, at the port or as EIRP, and what the limit is set on."""
        dut, at_hz = procedure.dut, row.frequency_hz or 0.0
        over_the_air = path.radiated is not None or not dut.ports
        if isinstance(procedure, MaskChapter):
            over_the_air = procedure.router.radiated
        if row.reference is None or (row.reference == "eirp") == over_the_air:
            return {}
        measured = self.conductor.memory.facts.get(("gain", row.conditions.port))
        if measured and isinstance(procedure, PowerChapter):
            return {"antenna_gain_db": measured.at(at_hz), "gain_declared": False}
        if dut.antenna_gain is None:
            return {}
        sign = -1 if over_the_air else 1
        return {
            "antenna_gain_db": sign * dut.antenna_gain.at(at_hz),
            "feeder_loss_db": -sign * dut.feeder_loss_db,
        }


def _read_in(trace: Trace, level_dbm: float, at_hz: float) -> tuple[bool, float]:
    """Whether the trace shows this very level, and the reading: of that, or else of its top."""
    reading, sweep = trace.reading, trace.sweep
    if sweep.zero_span or trace.from_iq:
        return True, level_dbm - trace.path.correction.at(at_hz)
    away_hz = np.abs(reading.frequencies_hz - at_hz) - sweep.step_hz
    near = away_hz <= _TUNED_WITHIN_RBWS * sweep.rbw_hz
    same = np.abs(reading.levels_dbm - level_dbm) <= _SAME_DB
    if sweep.detector == "peak" and (same & (away_hz <= 10 * sweep.rbw_hz)).any():
        return True, level_dbm - trace.path.correction.at(at_hz)
    return False, float(reading.raw_dbm[near].max(initial=-np.inf))


def _path_terms(path: SignalPath, at_hz: float) -> dict[str, Any]:
    terms = {"path_loss_db": path.loss.at(at_hz)}
    if air := path.radiated:
        terms["free_space_db"] = free_space_loss(air.distance_m).at(at_hz)
        terms["measuring_antenna_db"] = -air.antenna_gain.at(at_hz)
    return terms
