"""What a receiver emits (UWB test method, chapter 5)."""

from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.emissions.sub_ranges import SubRange
from certify.measurements.loop import Judged
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Traces
from certify.model.dut import Burst
from certify.model.notes import note


class Receiver(MaskChapter):
    """As the spurious chapter, but in single sweeps and with the designated band included."""

    title = note("Secondary emissions of the receiver")
    state = "receive"
    in_max_hold = False
    rulings = (
        note(
            "The DUT is made to transmit before and after, to show that it is alive and cabled. "
            "That its receiver is on cannot be seen from outside."
        ),
        note(
            "The receiver is taken to be on all the time, or at least once in each period that "
            "the DUT file declares for it."
        ),
    )

    def judge_sub_range(self, part: SubRange, pacing: Pacing, traces: Traces) -> Judged:
        """The steps of 5.4, which `searched` takes.

        1     The band is searched with the peak detector, in a single sweep.
        2     A peak under the limit is the result.
        3     Any other is refined in narrower spans, and its mean is taken in zero span.
        4     Where the limit is an EIRP, the antenna's gain at that frequency is added.
        """
        scopes = self.scopes(part, pacing, traces)
        yield self.spectrum(part, scopes[0])
        for row, scope in zip(part.rows, scopes, strict=True):
            yield from self.results(part, row, scope)

    def burst(self, seen: Burst | None) -> Burst | None:
        """Only a receiver that cannot be kept on has bursts (5.6 4)."""
        return self.dut.receive_burst
