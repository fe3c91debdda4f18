"""A sensor's peak power by each route that the bench allowed, and which of them decides."""

from dataclasses import dataclass, replace
from typing import Literal

from certify.analysis.desensitisation import chirp_response_db, pulse_mean_db, pulse_response_db
from certify.model.dut import Chirp, Pulse
from certify.model.notes import Note, note
from certify.model.quantities import format_s
from certify.procedures.power.sensor_routes import PulseSeen, Reading, SpectrumTop

AGREE_WITHIN_DB = 1.0
_TIMING_TOLERANCE = 0.1

LABELS = {
    "spectrum": note("From the spectrum"),
    "oscilloscope": note("On the oscilloscope"),
    "mean": note("From the mean"),
}


@dataclass(frozen=True)
class Peak:
    """With `unproven`, the deciding figure may be wrong."""

    deciding: Reading
    routes: dict[str, float]
    remarks: tuple[Note, ...] = ()
    unproven: tuple[Note, ...] = ()

    @property
    def lowest_dbm(self) -> float:
        return min(self.routes.values()) if self.unproven else self.deciding.dbm

    @property
    def spread_db(self) -> float:
        return max(self.routes.values()) - min(self.routes.values())


def _disagreement(peak: Peak) -> Note:
    return note(
        "The routes to the peak differ by {spread} dB, so the pulse or chirp is not as declared, "
        "or a path's loss is wrong.",
        spread=f"{peak.spread_db:.1f}",
    )


def pulse_peak(
    pulse: Pulse, top: SpectrumTop | None, mean: Reading | None, seen: PulseSeen | None
) -> Peak | None:
    """The oscilloscope decides. Without one, the other two must bear each other out."""
    width_s, period_s, remarks = pulse.width_s, pulse.period_s, []
    if seen:
        width_s, period_s = seen.shape.width_s, seen.shape.period_s or period_s
        shares = (width_s / pulse.width_s, period_s / pulse.period_s)
        if max(abs(share - 1) for share in shares) > _TIMING_TOLERANCE:
            remarks.append(
                note(
                    "The pulses are {width} every {period}, which is not what the DUT file "
                    "declares. The measured timing was used.",
                    width=format_s(width_s),
                    period=format_s(period_s),
                )
            )
    readings = {"oscilloscope": seen.reading} if seen else {}
    shape: Literal["gaussian", "rectangular"] | None = (
        None if pulse.shape == "other" else pulse.shape
    )
    if top and shape:
        response_db = pulse_response_db(shape, width_s, period_s, top.rbw_hz)
        readings["spectrum"] = replace(top.reading, dbm=top.reading.dbm - response_db)
    if mean:
        mean_db = pulse_mean_db(shape or "rectangular", width_s, period_s)
        readings["mean"] = replace(mean, dbm=mean.dbm - mean_db)
    if not readings:
        return None
    deciding = seen.reading if seen else max(readings.values(), key=lambda each: each.dbm)
    peak = Peak(deciding, {name: each.dbm for name, each in readings.items()}, tuple(remarks))
    apart = (_disagreement(peak),) if peak.spread_db > AGREE_WITHIN_DB else ()
    if seen:
        return replace(peak, remarks=(*peak.remarks, *apart))
    if apart or len(readings) < 2:
        alone = note("The peak rests on the declared pulse. Confirm it with an oscilloscope.")
        return replace(peak, unproven=(*apart, alone))
    return peak


def chirp_peak(chirp: Chirp, top: SpectrumTop | None, mean: Reading | None) -> Peak | None:
    """The envelope is constant, so the mean within a burst is the peak."""
    readings = {"mean": mean} if mean else {}
    response_db = 0.0
    if top:
        response_db = chirp_response_db(chirp.bandwidth_hz, chirp.time_s, top.rbw_hz)
        readings["spectrum"] = replace(top.reading, dbm=top.reading.dbm - response_db)
    if not readings:
        return None
    peak = Peak(next(iter(readings.values())), {name: each.dbm for name, each in readings.items()})
    if peak.spread_db > AGREE_WITHIN_DB:
        # Pauses between chirps would lower the mean and leave the peak as it is.
        highest = max(readings.values(), key=lambda each: each.dbm)
        return replace(peak, deciding=highest, unproven=(_disagreement(peak),))
    if mean is None:
        alone = note("The peak rests on the declared chirp. Confirm it with a power meter.")
        return replace(peak, unproven=(alone,))
    return peak
