"""Finds the direction of most power with turntable and mast, for several frequencies at once."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from certify.analysis.levels import power_mean_db, power_sum_db
from certify.bench.bench import Bench
from certify.bench.evidence import Answer
from certify.instruments.roles import NetworkAnalyzer
from certify.measurements.directions import BOTH, CROSS_POLAR_DB
from certify.model.notes import Note, distinct, note
from certify.model.quantities import format_hz
from certify.model.stimulus import Pose, Tone
from certify.model.sweeps import Sweep

GENERATOR_DBM = 0.0
READING_S = 0.05
_RBW_HZ = 1e6
# A network analyzer's points are evenly spaced, so levels are interpolated between close ones.
_POINTS_IN_A_STEP = 10
# Noise this far down adds less than 0.05 dB.
_CLEAR_OF_NOISE_DB = 20.0


@dataclass
class Link:
    """From a source, through the antenna on the table, to the receiver. Levels are transmission."""

    bench: Bench
    # Circular polarisation is read as the sum of V and H (6.6 3).
    circular: bool = False
    doubts: tuple[Note, ...] = ()
    evidence: list[int] = field(default_factory=list)
    _read: dict[tuple[Pose, float, float], float] = field(default_factory=dict)
    _losses_db: dict[float, float] = field(default_factory=dict)

    def level_db(self, pose: Pose, frequency_hz: float, sent_dbm: float = GENERATOR_DBM) -> float:
        """What is received, less what was sent."""
        stances = self.polarized(pose)
        return power_sum_db([self.component_db(each, frequency_hz, sent_dbm) for each in stances])

    def notice_polarization(self, pose: Pose, frequency_hz: float) -> None:
        """An antenna that is slanted, or circular though not declared so, needs the sum too."""
        if self.circular:
            return
        weaker_db, stronger_db = sorted(
            self.level_db(replace(pose, polarization=each), frequency_hz) for each in BOTH
        )
        if weaker_db > stronger_db - CROSS_POLAR_DB:
            self.circular = not near_noise(stronger_db, self.noise_db(pose, frequency_hz))

    def rough_gain_dbi(self, pose: Pose, frequency_hz: float) -> float:
        """By the bench file's losses: good enough to compare frequencies before substituting."""
        if frequency_hz not in self._losses_db:
            losses = self.bench.path.correction + self.bench.file.generator_feeds.to_dut_antenna
            self._losses_db[frequency_hz] = losses.at(losses.coverage.nearest(frequency_hz))
        return self.level_db(pose, frequency_hz) + self._losses_db[frequency_hz]

    def sweep(self, pose: Pose, frequencies_hz: Sequence[float]) -> None:
        """Reads them all before the measuring antenna is turned."""
        for each in self.polarized(pose):
            self.sweep_component(each, frequencies_hz)

    def sweep_component(self, pose: Pose, frequencies_hz: Sequence[float]) -> None:
        unread_hz = [hz for hz in frequencies_hz if (pose, hz, GENERATOR_DBM) not in self._read]
        if self.bench.path.instrument != "analyzer" and len(unread_hz) > 1:
            levels_db = self._swept_s21_db(self.bench.posed(pose), unread_hz)
            for frequency_hz, level_db in zip(unread_hz, levels_db, strict=True):
                self._read[pose, frequency_hz, GENERATOR_DBM] = level_db
        for frequency_hz in unread_hz:
            self.component_db(pose, frequency_hz, GENERATOR_DBM)

    def polarized(self, pose: Pose) -> list[Pose]:
        both = BOTH if self.circular else (pose.polarization,)
        return [replace(pose, polarization=each) for each in both]

    def noise_db(self, pose: Pose, frequency_hz: float) -> float:
        """What is received with the generator silent, on the same scale."""
        if self.bench.path.instrument != "analyzer":
            return -math.inf
        return self._received_dbm(self.bench.posed(pose), frequency_hz) - GENERATOR_DBM

    def component_db(self, pose: Pose, frequency_hz: float, sent_dbm: float) -> float:
        """In one polarisation. Each is read only once."""
        key, bench = (pose, frequency_hz, sent_dbm), self.bench.posed(pose)
        if key not in self._read:
            if bench.path.instrument == "analyzer":
                fed = bench.with_tone(Tone(frequency_hz, sent_dbm))
                self._read[key] = self._received_dbm(fed, frequency_hz) - sent_dbm
            else:
                self._read[key] = self._s21_db(bench, frequency_hz)
        return self._read[key]

    def _received_dbm(self, bench: Bench, frequency_hz: float) -> float:
        sweep = Sweep(frequency_hz, frequency_hz, _RBW_HZ, _RBW_HZ, "rms", 401, 0.01)
        reading = bench.sweep(sweep)
        self.doubts = distinct(*self.doubts, *reading.doubts, *reading.gaps)
        self.evidence += reading.evidence
        # Uncorrected: whatever lies on the receiving side is the same for both antennas.
        return power_mean_db(reading.raw_dbm)

    def _s21_db(self, bench: Bench, frequency_hz: float) -> float:
        def read(analyzer: NetworkAnalyzer) -> Answer:
            frequencies_hz, s21_db = analyzer.s21_db(frequency_hz - 1e6, frequency_hz + 1e6, 3)
            at = np.interp(frequency_hz, frequencies_hz, s21_db, left=np.nan, right=np.nan)
            return Answer({"s21_db": None if np.isnan(at) else float(at)}, duration_s=READING_S)

        answer = bench.ask("network_analyzer", {"s21_hz": frequency_hz}, read)
        self.evidence.append(answer.number)
        return self._reached(frequency_hz, answer.values["s21_db"])

    def _swept_s21_db(self, bench: Bench, at_hz: list[float]) -> list[float]:
        def read(analyzer: NetworkAnalyzer) -> Answer:
            swept = analyzer.s21_db(min(at_hz), max(at_hz), _POINTS_IN_A_STEP * len(at_hz))
            found = np.interp(at_hz, *swept, left=np.nan, right=np.nan).tolist()
            levels_db = [None if math.isnan(each) else each for each in found]
            return Answer({"s21_db": levels_db}, duration_s=READING_S)

        answer = bench.ask("network_analyzer", {"s21_hz": at_hz}, read)
        self.evidence.append(answer.number)
        return list(map(self._reached, at_hz, answer.values["s21_db"]))

    def _reached(self, frequency_hz: float, s21_db: float | None) -> float:
        if s21_db is None:
            beyond = note(
                "The network analyzer does not reach {frequency}. Use one that does.",
                frequency=format_hz(frequency_hz),
            )
            self.doubts = distinct(*self.doubts, beyond)
        return s21_db or 0.0


def near_noise(level_db: float, noise_db: float) -> bool:
    return level_db < noise_db + _CLEAR_OF_NOISE_DB


def survey(link: Link, poses: Iterable[Pose], frequencies_hz: Sequence[float]) -> None:
    """Reads every frequency at each pose, since a move takes far longer than a reading."""
    for in_one_polarization in zip(*map(link.polarized, poses), strict=True):
        for pose in in_one_polarization:
            for frequency_hz in frequencies_hz:
                link.component_db(pose, frequency_hz, GENERATOR_DBM)
