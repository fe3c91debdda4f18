"""What a run tests, with what, and under which conditions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from certify.bench.routing import Router
from certify.errors import InputError
from certify.model.bench import BenchFile
from certify.model.dut import Dut
from certify.model.record import Options
from certify.model.results import Conditions
from certify.model.standard import Standard
from certify.model.tables import Correction


@dataclass(frozen=True)
class Subject:
    dut: Dut
    dut_file: Path
    standard: Standard
    bench: BenchFile
    options: Options

    @cached_property
    def router(self) -> Router:
        return Router(self.bench)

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
        return [self.dut.supply_v]

    @property
    def conditions(self) -> list[Conditions]:
        return [
            Conditions(channel_hz=channel_hz, port=port, supply_v=supply_v)
            for port in self.dut.ports or (None,)
            for supply_v in self.supplies_v
            for channel_hz in self.channels_hz
        ]

    def missing(self, key: str, why: str) -> InputError:
        return InputError(f"{self.dut_file}: the key '{key}' is missing. Add it: {why}.")

    def require_ports(self) -> None:
        if not self.dut.ports:
            raise InputError(
                f"{self.dut_file}: ports: the test method of {self.standard.name} measures at an "
                "antenna or test port. Name at least one."
            )

    def gain_to_reference(self) -> Correction:
        """What turns a level at the port into the level that the limits speak of."""
        if self.standard.reference == "port":
            return Correction()
        if self.dut.antenna_gain is None:
            raise self.missing("antenna_gain", f"the limits of {self.standard.name} are EIRP")
        return self.dut.antenna_gain
