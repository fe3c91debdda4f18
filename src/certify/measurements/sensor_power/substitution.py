"""A generator and a reference antenna in the DUT's place (60 GHz sensor report, 4-3 (2))."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.analysis.levels import power_mean_db, to_db
from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.errors import InputError
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.measurements.sensor_power.routes import CARRIER_STEP_S, long_term_mean
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions
from certify.model.stimulus import Pose, Tone
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

_MOST_SENT_DBM = 10.0
# Further off than any path's stated loss can be: the signal is not arriving.
_PLAUSIBLE_DB = 10.0
_RECORD_S = 20e-9


@dataclass(frozen=True)
class Substitution:
    """Finds what a radiated path reads too much, where the lab has chosen this route."""

    procedure: Procedure[Any]
    conditions: Conditions
    path: SignalPath

    @property
    def _key(self) -> tuple[object, ...]:
        return "path error", self.procedure.name, self.path.name, self.conditions

    def steps(self) -> Iterator[Step]:
        route = self.procedure.subject.bench.lab.radiated_power_route
        if self.path.radiated and route == "substitution":
            self._to_eirp_db()
            yield Step(
                self.procedure.name,
                note("Substitute the reference antenna on '{path}'", path=self.path.name),
                self.conditions,
                self.procedure.setup(self.conditions, self.path, "off", "reference-antenna"),
                self._substitute,
                expected_s=meters.ZEROING_S if self.path.instrument == "power_meter" else 1.0,
                stage=Stage.REFERENCE_ANTENNA,
                roles=(self.path.instrument, "generator"),
            )

    def corrected(self, bench: Bench) -> Bench:
        """Raises `Unmeasurable` for a path on which the substitution failed."""
        found: float | tuple[Note, ...] = bench.memory.facts.get(self._key, 0.0)
        if isinstance(found, tuple):
            raise Unmeasurable(*found)
        return bench.adding(Correction(-found))

    def _to_eirp_db(self) -> float:
        """From the generator's level: the reference antenna's gain, less its feeder's loss."""
        file = self.procedure.subject.bench
        frequency_hz = self.procedure.carrier(self.conditions).frequency_hz
        if file.has("generator") and file.reference_antenna:
            gain = file.reference_antenna.gain + -file.generator_feeds.to_reference_antenna
            if gain.coverage.holds(frequency_hz):
                return gain.at(frequency_hz)
        raise InputError(
            "lab.radiated_power_route: substitution needs a generator, and a [reference_antenna] "
            f"whose gain and feeder loss are known at {format_hz(frequency_hz)}. Add them to the "
            "bench file."
        )

    def _substitute(self, bench: Bench) -> Iterator[Finding]:
        if self.path.instrument == "oscilloscope" and meters.scope_abilities(bench).sampling:
            done = note(
                "A steady tone gives a sampling oscilloscope no trigger, so the path '{path}' was "
                "taken as calibrated.",
                path=self.path.name,
            )
            yield Caveat(self.conditions, done, withdraws_pass=False)
            return
        try:
            error_db = bench.memory.facts[self._key] = self._error_db(bench)
        except Unmeasurable as obstacle:
            bench.memory.facts[self._key] = obstacle.reasons
            return
        done = note(
            "By substitution, the path '{path}' read {error} dB, which was corrected.",
            path=self.path.name,
            error=f"{error_db:+.2f}",
        )
        yield Caveat(self.conditions, done, withdraws_pass=False)

    def _error_db(self, bench: Bench) -> float:
        """At the DUT's own rated EIRP, so that the path is driven as the DUT drives it."""
        carrier, to_eirp_db = self.procedure.carrier(self.conditions), self._to_eirp_db()
        level_dbm = round(min(carrier.peak_dbm + carrier.gain_dbi - to_eirp_db, _MOST_SENT_DBM), 1)
        fed = bench.posed(Pose()).with_tone(Tone(carrier.frequency_hz, level_dbm))
        error_db = _read_dbm(fed.ranged_for(carrier), carrier) - (level_dbm + to_eirp_db)
        if not abs(error_db) < _PLAUSIBLE_DB:
            raise Unmeasurable(
                note("The reference antenna's signal does not arrive. Check its cable and aim.")
            )
        return error_db


def _read_dbm(bench: Bench, carrier: Carrier) -> float:
    if bench.path.instrument == "power_meter":
        return long_term_mean(bench, None, carrier).dbm
    if bench.path.instrument == "oscilloscope":
        step_s = max(CARRIER_STEP_S, meters.scope_abilities(bench).min_step_s)
        envelope, _ = meters.envelope(bench, carrier, _RECORD_S, step_s)
        return to_db(np.median(envelope.power_mw))
    # A wide filter, since a generator and a mixer's oscillator need not share a reference.
    frequency_hz, rbw_hz = carrier.frequency_hz, bench.analyzer.max_rbw_hz
    sweep = Sweep(frequency_hz, frequency_hz, rbw_hz, rbw_hz, "rms", 401, 0.01)
    return power_mean_db(bench.sweep(sweep).levels_dbm)
