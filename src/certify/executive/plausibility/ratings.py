"""Ratings far over their limits, as when a minus sign is lost or mW is typed as W."""

from collections.abc import Iterator
from contextlib import suppress

from pydantic import ValidationError

from certify.executive.plausibility.slip import Effect, Slip, highest_db, rows_of
from certify.measurements.power.spec import UNITS, PowerSpec
from certify.model.dut import Dut
from certify.model.notes import note
from certify.model.quantities import Power
from certify.model.standard import Standard
from certify.procedures.sensor.power import SensorPowerSpec
from certify.procedures.uwb.eirp import EirpSpec

# A prototype may well be rated over its limit, and is then measured and failed.
_DOUBTED_DB, _REFUSED_DB = 10.0, 40.0


def _limits(standard: Standard) -> dict[str, Power]:
    """The highest for each rating. A lab's own script may keep its limits in another form."""
    table = standard.procedures.get("power", {})
    with suppress(ValidationError):
        spec = PowerSpec.model_validate(table)
        rated_dbm = [each.limit_dbm for each in spec.mean_bands.values() if each.rated]
        means = {"mean": Power(max(rated_dbm), UNITS["mean"])} if rated_dbm else {}
        return {"peak": spec.peak_limit, **means}
    with suppress(ValidationError):
        peak = SensorPowerSpec.model_validate(table).peak
        return {"peak": Power(peak.eirp if peak.port is None else peak.port, "dBm")}
    with suppress(ValidationError):
        eirp = EirpSpec.model_validate(table)
        return {
            "peak": Power(eirp.peak_dbm, UNITS["peak"]),
            "mean": Power(eirp.mean_dbm, UNITS["mean"]),
        }
    return {}


def of_dut(dut: Dut, standard: Standard) -> Iterator[Slip]:
    # Where the limit is on the EIRP, a lossy antenna allows more at the port.
    allowed_db = 0.0
    if standard.reference == "eirp" and dut.antenna_gain:
        allowed_db = max(dut.feeder_loss_db - highest_db(dut.antenna_gain, standard.band), 0.0)
    for quantity, limit in _limits(standard).items():
        key = f"rated_{quantity}_power"
        rated: Power | None = getattr(dut, key)
        if rated is None or rated.unit != limit.unit:
            continue
        over_db = rated.dbm - limit.dbm - allowed_db
        if over_db > _DOUBTED_DB:
            text = note(
                "{name}: {rated} {unit} is {over} dB over the limit of {limit} {unit}. "
                "Check for a lost minus sign or a wrong unit.",
                name=key,
                rated=f"{rated.dbm:.4g}",
                unit=limit.unit,
                over=f"{over_db:.0f}",
                limit=f"{limit.dbm + allowed_db:.4g}",
            )
            effect = Effect.REFUSED if over_db > _REFUSED_DB else Effect.DOUBTED
            yield Slip(effect, text, rows_of(f"{quantity}_deviation"))
