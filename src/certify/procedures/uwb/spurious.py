"""Spurious and unwanted emissions (UWB test method, chapter 3)."""

from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.emissions.mask import LimitBand
from certify.measurements.emissions.sub_ranges import SubRange
from certify.measurements.loop import Judged
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Traces
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.results import Conditions


class Spurious(MaskChapter):
    """Searches each limit band in max hold, and measures what comes near a limit (3.4)."""

    title = note("Spurious and unwanted emissions")
    needs_ramps = True
    mode = note("Use its longest burst, with normal modulation.")
    max_hold_rulings = (
        note(
            "In the first search of a band, max hold ends when a further sweep adds 3 dB or less. "
            "Every level within 3 dB of a limit, and both ends of the band, are then swept again "
            "in narrow spans."
        ),
    )
    rulings = (
        note(
            "Max hold ends when a further sweep raises no emission by more than 1 dB; "
            "the settings give the count."
        ),
        *max_hold_rulings,
        note(
            "A level fails only if it disappears on both of two checks with the DUT off, is still "
            "over the limit after the DUT-off reading is subtracted, and does not change when "
            "attenuation is added."
        ),
    )
    mean_rulings = (
        note(
            "A wide emission near the mean limit is swept with the RMS detector. Its highest "
            "maxima are then measured in zero span: up to six, and any other that may be over the "
            "limit."
        ),
    )
    three_db_rulings = (
        note(
            "A burst's mean is taken by the 3 dB rule and over the burst's time. For a line they "
            "agree, and the second is given. Where only the first is over the limit, the result "
            "is inconclusive."
        ),
    )

    def ranges_of(self, limit: LimitBand, conditions: Conditions) -> list[Band]:
        """What `power` measures is left out: in Japan, the designated band (3.2, note 2)."""
        return limit.range.without(self.subject.emission_band(conditions))

    def judge_sub_range(self, part: SubRange, pacing: Pacing, traces: Traces) -> Judged:
        """The steps of 3.4, which `searched` takes for each limit.

        1     The band is searched with the peak detector, in max hold.
        2     A peak within 3 dB of the peak limit is refined in 100 MHz, then in 10 MHz.
        3     A peak under the mean limit stands as the mean too.
        4     Every emission over the mean limit is refined in the same way.
        5-8   Its mean is taken in zero span: within the burst, if it comes in bursts.
        """
        scopes = self.scopes(part, pacing, traces)
        yield self.spectrum(part, scopes[0])
        for row, scope in zip(part.rows, scopes, strict=True):
            yield from self.results(part, row, scope)
