"""What a run tests, with what, and under which conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from certify.analysis.levels import to_db
from certify.bench.routing import Router
from certify.errors import InputError
from certify.model.bands import Band
from certify.model.bench import BenchFile
from certify.model.dut import ALL_ANTENNAS, Dut
from certify.model.quantities import Power
from certify.model.record import Options
from certify.model.results import Conditions
from certify.model.standard import Reference, Standard
from certify.model.stimulus import Polarization
from certify.model.tables import Correction

_BEYOND_DECLARED = 1.25


@dataclass(frozen=True)
class Subject:
    dut: Dut
    dut_file: Path
    standard: Standard
    bench: BenchFile
    options: Options
    # For the plan: which procedure does what is done only once.
    first_to: dict[object, str] = field(default_factory=dict, compare=False)

    @cached_property
    def router(self) -> Router:
        """For the DUT's own signal: at its port, or over the air where it has none."""
        return Router(self.bench) if self.dut.ports else self.air_router

    @cached_property
    def air_router(self) -> Router:
        return Router(self.bench, radiated=True)

    @property
    def has_hands(self) -> bool:
        return not self.options.unattended or self.bench.simulation is not None

    @property
    def screens(self) -> bool:
        """Whether a wider RBW may clear a quiet band. A fixed count of sweeps is the method's."""
        usual = "screened" if self.options.purpose == "precompliance" else "method"
        return (self.bench.lab.search or usual) == "screened" and not self.options.sweeps

    def emission_band(self, conditions: Conditions) -> Band:
        """Where the wanted emission is measured: the whole band, or a span of a wide one."""
        band, span_hz = self.standard.band, self.standard.emission_span_hz
        if span_hz is None or conditions.channel_hz is None:
            return band
        span_hz = max(span_hz, _BEYOND_DECLARED * (self.dut.bandwidth_hz or 0.0))
        return Band.around(conditions.channel_hz, span_hz).overlap(band) or band

    def runs(self, procedure: str) -> bool:
        table = self.standard.procedures.get(procedure)
        by_all = "all" in self.options.procedures and not (table or {}).get("on_request")
        return table is not None and (by_all or procedure in self.options.procedures)

    @property
    def channels_hz(self) -> list[float]:
        """All of up to three; otherwise the lowest, the middle and the highest (1.3)."""
        channels_hz = sorted(self.dut.channels_hz)
        if len(channels_hz) <= 3:
            return channels_hz
        middle_hz = (channels_hz[0] + channels_hz[-1]) / 2
        nearest_hz = min(channels_hz[1:-1], key=lambda channel_hz: abs(channel_hz - middle_hz))
        return [channels_hz[0], nearest_hz, channels_hz[-1]]

    @property
    def supplies_v(self) -> list[float | None]:
        """A design is tested at the ends of its supply too, unless it regulates that (1.2)."""
        if self.options.purpose != "design" or self.dut.supply_regulated:
            return [self.dut.supply_v]
        if self.dut.supply_v is None:
            raise self.missing("supply", "a design is tested at 10 % either side of it")
        return list(dict.fromkeys([self.dut.supply_v, *self.dut.supply_limits_v]))

    @property
    def ports(self) -> tuple[str | None, ...]:
        """Over the air, the antennas and the two polarisations of a DUT that has both."""
        return self.dut.ports or self._over_the_air(self.dut.antennas)

    def _over_the_air(self, antennas: Sequence[str]) -> tuple[str | None, ...]:
        polarizations = [""] if self.dut.polarization == "linear" else ["V", "H"]
        names = (f"{x} {each}".strip() for x in antennas or [""] for each in polarizations)
        return tuple(name or None for name in names)

    def polarizations(self, conditions: Conditions) -> tuple[Polarization, ...]:
        """Those to search. A DUT that declares only one may still radiate in the other."""
        if self.dut.ports or self.dut.polarization == "linear":
            return "V", "H"
        return ("H",) if (conditions.port or "").endswith("H") else ("V",)

    def switched_on(self, conditions: Conditions) -> str | None:
        """The port or the antenna, as the DUT's commands name it."""
        if self.dut.ports:
            return conditions.port
        name = conditions.port or ""
        name = name if self.dut.polarization == "linear" else name[:-1].strip()
        return name or (ALL_ANTENNAS if self.dut.antennas else None)

    @property
    def summing_db(self) -> float:
        """How far the sum over ports that transmit together can lie above the highest of them."""
        return to_db(len(self.ports)) if self.dut.ports_transmit_together else 0.0

    @property
    def conditions(self) -> list[Conditions]:
        return self._conditions(self.ports)

    @property
    def conditions_as_a_whole(self) -> list[Conditions]:
        """With every antenna taking its turn, as in normal use."""
        return self._conditions(self.dut.ports or self._over_the_air(()))

    def _conditions(self, ports: Sequence[str | None]) -> list[Conditions]:
        return [
            Conditions(channel_hz=channel_hz, port=port, supply_v=supply_v)
            for port in ports
            for supply_v in self.supplies_v
            for channel_hz in self.channels_hz
        ]

    def missing(self, key: str, why: str) -> InputError:
        return InputError(f"{self.dut_file}: the key '{key}' is missing. Add it: {why}.")

    def require_ports(self) -> None:
        if not self.dut.ports:
            raise InputError(
                f"{self.dut_file}: ports: this test of {self.standard.name} is made at an "
                "antenna or test port. Name at least one."
            )

    def rated_dbm(self, key: str, unit: str) -> float:
        rated: Power | None = getattr(self.dut, key)
        if rated is None:
            raise self.missing(key, f"the measured power is compared with it, in {unit}")
        if rated.unit != unit:
            raise InputError(
                f"{self.dut_file}: {key}: {self.standard.name} rates this in {unit}, not in "
                f"{rated.unit}. Give it in {unit}."
            )
        return rated.dbm

    def declared_gain(self, why: str) -> Correction:
        """From the port to EIRP."""
        if self.dut.antenna_gain is None:
            raise self.missing("antenna_gain", why)
        return self.dut.antenna_gain + Correction(-self.dut.feeder_loss_db)

    def gain_to(self, reference: Reference) -> Correction:
        """From what the DUT's paths read (the port, or EIRP over the air) to `reference`."""
        if (reference == "port") == bool(self.dut.ports):
            return Correction()
        gain = self.declared_gain("it converts between EIRP and the level at the port")
        return gain if reference == "eirp" else -gain

    def constant_gain_db(self, reference: Reference) -> float:
        """How much higher a constant gain makes a level at `reference` than 0 dBi would."""
        gain = self.dut.antenna_gain
        if gain is None or gain.tables or (reference == "port") == bool(self.dut.ports):
            return 0.0
        return gain.constant_db if reference == "eirp" else -gain.constant_db
