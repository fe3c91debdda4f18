"""The steps in which analyzer, power meter and oscilloscope each take their part of the power."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from certify.analysis.desensitisation import pulse_mean_db, pulse_response_db
from certify.analysis.levels import to_db, without_amplitude_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.meters import ZEROING_S
from certify.measurements import on_time
from certify.measurements.carrier_check import COMB_RBW_HZ, CarrierCheck, Transmission
from certify.measurements.directions import CROSS_POLAR_DB
from certify.measurements.procedure import Caveat, Finding, Procedure, Step
from certify.measurements.ramp_timing import Ramps
from certify.measurements.sensor_power import routes
from certify.measurements.sensor_power.estimate import Estimate
from certify.measurements.sensor_power.share import share_in, share_time_s
from certify.measurements.sensor_power.substitution import Substitution
from certify.measurements.weak_outline import HIGHEST_DUTY
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.results import Conditions

NO_METER = note(
    "The mean needs a power meter and the bursts' timing. Add a meter and a path to it to the "
    "bench file."
)
# Long enough to show the bursts of a DUT that declares none.
_SHORTEST_PERIOD_S = 0.033
# Over this many watches, the duty's error at the bursts' ends averages out.
_WATCHES = 4
# Under this, the drift of a thermal sensor's zero is a good part of its reading.
_METER_READS_FROM_DBM = -25.0
_NEAR_HZ = 1e9


@dataclass
class Found:
    """Under one set of conditions. An instrument that cannot measure leaves it to the others."""

    top: routes.SpectrumTop | None = None
    watch: on_time.Watch | None = None
    long_term: Estimate | None = None
    pulse: routes.PulseSeen | None = None
    ramps: Ramps | None = None
    in_spectrum: Estimate | None = None
    # How much of the power lies in one part of the band, in decibels.
    share: Estimate | None = None
    obstacles: tuple[Note, ...] = ()

    @property
    def mean_in_burst(self) -> Estimate | None:
        """The meter's long-term mean over the measured duty (4-3, (1) ア)."""
        if not (self.long_term and self.watch and (duty := self.watch.activity.duty)):
            return self.in_spectrum
        return replace(
            self.long_term.plus(-to_db(duty)),
            evidence=(*self.long_term.evidence, *self.watch.evidence),
            doubts=(*self.long_term.doubts, *self.watch.doubts),
        )


_Take = Callable[[Bench, Transmission, Found], None]


@dataclass(frozen=True)
class Readings:
    procedure: Procedure[Any]
    conditions: Conditions
    pulsed: bool
    # A part of the band that has a limit of its own.
    part: Band | None = None

    def steps(self) -> Iterator[Step]:
        yield from CarrierCheck(self.procedure, self.conditions).steps()
        dut = self.procedure.dut
        burst = dut.burst_in(self.procedure.name)
        analyzer_s = routes.spectrum_time_s(dut, burst)
        analyzer_s += 2 * _WATCHES * on_time.watch_s(burst, _SHORTEST_PERIOD_S)
        title = note("Take the spectrum's peak and the burst timing")
        yield from self._steps("analyzer", title, self._on_analyzer, analyzer_s * self.pulsed)
        if self.part:
            title = note("Find the share of the power in {band}", band=self.part)
            share_s = share_time_s(dut, burst, self.procedure.standard.band)
            yield from self._steps("analyzer", title, self._share, share_s, substitutes=False)
        title = note("Take the mean on the power meter")
        meter_s = ZEROING_S + 2 * routes.meter_time_s(burst)
        yield from self._steps("power_meter", title, self._on_meter, meter_s)
        if self.pulsed:
            title = note("Take the pulse on the oscilloscope")
            yield from self._steps("oscilloscope", title, self._on_oscilloscope, 2.0)
        yield from self._cross_polar_steps()

    def lacking(self) -> list[Note]:
        return [] if self._path("power_meter") else [NO_METER]

    def is_too_weak(self, found: Found) -> bool:
        """Whether the ramps explain a meter that reads only noise. A loose cable would not."""
        ramps = found.ramps
        if self._path("power_meter") is None or ramps is None:
            return False
        return not self._meter_reads(ramps.power_dbm + to_db(ramps.duty(ramps.time_s)))

    def _meter_reads(self, long_term_dbm: float) -> bool:
        path = self._path("power_meter")
        at_hz = self.procedure.carrier(self.conditions).frequency_hz
        loss_db = path.nearest_loss_db(at_hz) if path else math.inf
        return long_term_dbm - loss_db >= _METER_READS_FROM_DBM

    def _needs_the_spectrum(self, seen: Transmission, top: routes.SpectrumTop) -> bool:
        """For the mean of pulses that the meter may not see."""
        pulse, burst = self.procedure.dut.pulse, seen.burst
        if pulse is None or burst is None or burst.duty > HIGHEST_DUTY:
            return False
        timing = (pulse.width_s, pulse.period_s)
        mean_db = pulse_mean_db("gaussian", *timing) + to_db(burst.duty)
        peak_dbm = top.reading.dbm - pulse_response_db("gaussian", *timing, top.rbw_hz)
        has_meter = self._path("power_meter") is not None
        return bool(seen.line_hz) or (has_meter and not self._meter_reads(peak_dbm + mean_db))

    def found(self, bench: Bench) -> Found:
        """Raises `Unmeasurable` if the DUT was not there."""
        self._seen(bench)
        key = ("sensor power", self.procedure.name, self.conditions)
        found: Found = bench.memory.facts.setdefault(key, Found())
        return found

    def _seen(self, bench: Bench) -> Transmission:
        return CarrierCheck(self.procedure, self.conditions).seen(bench)

    def _path(self, role: str) -> SignalPath | None:
        carrier = self.procedure.carrier(self.conditions)
        near = Band.around(carrier.frequency_hz, _NEAR_HZ)
        return self.procedure.subject.router.carrier_path(carrier, near, role)

    def _steps(
        self, role: str, title: Note, take: _Take, expected_s: float, *, substitutes: bool = True
    ) -> Iterator[Step]:
        if path := self._path(role):
            substitution = Substitution(self.procedure, self.conditions, path)
            yield from substitution.steps() if substitutes else ()
            yield Step(
                self.procedure.name,
                title,
                self.conditions,
                self.procedure.setup(self.conditions, path),
                partial(self._take, take, substitution),
                expected_s=expected_s,
                roles=(role,),
                moves=self.procedure.moves(self.conditions),
            )

    def _take(self, take: _Take, substitution: Substitution, bench: Bench) -> list[Finding]:
        seen, found = self._seen(bench), self.found(bench)
        try:
            take(substitution.corrected(seen.facing(bench).ranged_for(seen.carrier)), seen, found)
        except Unmeasurable as obstacle:
            found.obstacles += obstacle.reasons
        return []

    def _on_analyzer(self, bench: Bench, seen: Transmission, found: Found) -> None:
        dut, channel_hz = self.procedure.dut, seen.carrier.frequency_hz
        if not self.pulsed:
            found.ramps = ramps = seen.ramps
            if ramps:
                level = Estimate(ramps.power_dbm, ramps.evidence).between(*ramps.powers_dbm)
                found.top = routes.SpectrumTop(
                    level.plus(bench.added.at(channel_hz)), channel_hz, 0
                )
            return
        found.top = routes.spectrum_top(bench, dut, seen.burst, channel_hz)
        time_s = _WATCHES * on_time.watch_s(seen.burst, _SHORTEST_PERIOD_S)
        if seen.burst and self._needs_the_spectrum(seen, found.top):
            span = Band.around(channel_hz, 2 * self.procedure.standard.band.width_hz)
            found.in_spectrum = routes.mean_in_spectrum(bench, dut, seen.burst, span)
        found.watch = on_time.in_zero_span(bench, dut, seen, time_s)

    def _share(self, bench: Bench, seen: Transmission, found: Found) -> None:
        assert self.part is not None
        dut, band = self.procedure.dut, self.procedure.standard.band
        gain = self.procedure.subject.gain_to("eirp")
        found.share = share_in(bench, dut, seen.burst, band, self.part, gain)

    def _on_meter(self, bench: Bench, seen: Transmission, found: Found) -> None:
        found.long_term = routes.long_term_mean(bench, seen.burst, seen.carrier)

    def _on_oscilloscope(self, bench: Bench, seen: Transmission, found: Found) -> None:
        if pulse := self.procedure.dut.pulse:
            found.pulse = routes.pulse_on_oscilloscope(bench, pulse, seen.carrier)

    def _cross_polar_steps(self) -> Iterator[Step]:
        """Only one polarisation is measured of a DUT that declares no other."""
        dut, path = self.procedure.dut, self._path("analyzer")
        if path and path.radiated and dut.polarization == "linear":
            yield Step(
                self.procedure.name,
                note("Check the other polarisation"),
                self.conditions,
                self.procedure.setup(self.conditions, path),
                self._cross_polar,
                expected_s=routes.spectrum_time_s(dut, dut.burst_in(self.procedure.name)) / 4,
                moves=("mast",),
            )

    def _cross_polar(self, bench: Bench) -> Iterator[Finding]:
        seen, top = self._seen(bench), self.found(bench).top
        bench = seen.facing(bench).ranged_for(seen.carrier)
        if top is None or bench.setup.pose is None:
            return
        crossed = bench.posed(bench.setup.pose.crossed)
        pacing = routes.widest_pacing(bench, self.procedure.dut, seen.burst)
        if seen.line_hz:
            pacing = replace(pacing, rbw_hz=COMB_RBW_HZ, vbw_hz=COMB_RBW_HZ)
        around = Band.around(round(seen.line_hz or top.frequency_hz, -3), 5 * pacing.rbw_hz)
        sweep = pacing.search(around, bursts_per_rbw=8)
        own_dbm, other_dbm, noise_dbm = (
            each.sweep(sweep).highest()[0] for each in (bench, crossed, crossed.with_dut_off())
        )
        least_dbm = without_amplitude_db(other_dbm, noise_dbm)
        if least_dbm > own_dbm - CROSS_POLAR_DB and other_dbm > noise_dbm + 3:
            reason = note(
                "The other polarisation reads {level} dB against the measured one, and was not "
                'counted. Turn the DUT upright, or declare polarization = "dual".',
                level=f"{other_dbm - own_dbm:+.1f}",
            )
            yield Caveat(self.conditions, reason)
            yield Caveat(self.conditions, reason, withdraws_fail=True, quantity="peak_deviation")
