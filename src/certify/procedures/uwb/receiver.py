"""What a receiver emits (UWB test method, chapter 5)."""

from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import note


class Receiver(MaskChapter):
    """As the spurious chapter, but in single sweeps and with the designated band included."""

    title = note("Secondary emissions of the receiver")
    state = "receive"
    rulings = (
        note(
            "The DUT is made to transmit before and after, to show that it is alive and cabled. "
            "That its receiver is on cannot be seen from outside."
        ),
    )

    def search(self, bench: Bench, pacing: Pacing, band: Band) -> Reading:
        return bench.sweep(pacing.search(band))

    def usual_sweeps(self) -> float:
        return 1.0

    def burst(self, seen: Burst | None) -> Burst | None:
        """Only a receiver that cannot be kept on has bursts (5.6 4)."""
        return self.dut.receive_burst
