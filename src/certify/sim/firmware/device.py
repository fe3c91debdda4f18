"""What every simulated DUT's firmware does: start and stop the radio."""

from collections.abc import Mapping
from dataclasses import replace

from certify.model.dut import Burst, DutState
from certify.model.setup import Operation
from certify.sim.scpi import SimulatedInstrument
from certify.sim.world import World

# The simulator's own scale, for protocols that have none. `[simulate]` holds at the usual power.
USUAL_POWER, FULL_POWER, POWER_STEP_DB = 27, 31, 0.5


def bursts(length_s: float, period_s: float, starts_s: tuple[float, ...] = (0.0,)) -> Burst:
    return Burst.model_construct(
        length_s=min(length_s, period_s), period_s=period_s, starts_s=starts_s
    )


class Firmware(SimulatedInstrument):
    """`preset` is its state after power-up."""

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        self.device = world.device
        super().__init__(world, dialogues)

    def start(
        self,
        state: DutState,
        channel_hz: float,
        port: str | None = None,
        setting_db: float = 0.0,
        **commanded: object,
    ) -> None:
        """`commanded` holds keys of `[simulate]`. What that table states itself stays true."""
        truth = self.device.truth
        unstated = {key: value for key, value in commanded.items() if not getattr(truth, key)}
        truth = truth.model_copy(update=unstated)
        self.world.device = replace(self.device, truth=truth, setting_db=setting_db)
        self.world.operation = Operation(state, channel_hz, port)

    def stop(self) -> None:
        self.world.operation = Operation()

    def frames_every(self, period_s: float) -> Burst:
        declared = self.device.dut.burst
        return bursts(declared.length_s if declared else 200e-6, period_s)

    def restart(self) -> None:
        """As after a dip in its supply."""
        with self.world.lock:
            self.stop()
            self.preset()
            self.say_unasked(self.boot_message())

    def boot_message(self) -> bytes:
        return b""
