"""Finds the class behind a standard's `script` key."""

from importlib import metadata
from typing import Any

from certify.errors import InputError, suggestion
from certify.measurements.procedure import Procedure
from certify.measurements.subject import Subject

ENTRY_POINTS = "certify.procedures"

_SCRIPTS = {
    "declarations": "certify.procedures.declarations:Declarations",
    "antenna-gain": "certify.procedures.uwb.antenna_gain:AntennaGain",
    "obw": "certify.procedures.uwb.obw:OccupiedBandwidth",
    "spread": "certify.procedures.uwb.spread:SpreadBandwidth",
    "rbw-check": "certify.procedures.uwb.rbw_check:RbwCheck",
    "spurious": "certify.procedures.uwb.spurious:Spurious",
    "receiver": "certify.procedures.uwb.receiver:Receiver",
    "uwb-power": "certify.procedures.uwb.power:UwbPower",
    "uwb-eirp": "certify.procedures.uwb.eirp:UwbEirp",
    "radar-power": "certify.procedures.radar.power:RadarPower",
    "sensor-power": "certify.procedures.sensor.power:SensorPower",
    "sensor-obw": "certify.procedures.sensor.frequency:SensorBandwidth",
    "frequency": "certify.procedures.sensor.frequency:Frequency",
    "tx-time": "certify.procedures.sensor.tx_time:TransmitTime",
    "cabinet": "certify.procedures.radar.cabinet:Cabinet",
    "elevation": "certify.procedures.radar.elevation:Elevation",
    "uwb-exposure": "certify.procedures.uwb.exposure:UwbExposure",
    "radar-exposure": "certify.procedures.exposure:RadarExposure",
    "sensor-exposure": "certify.procedures.exposure:SensorExposure",
    "mitigation": "certify.procedures.uwb.mitigation:Mitigation",
}


def _scripts() -> dict[str, metadata.EntryPoint]:
    built_in = [metadata.EntryPoint(name, at, ENTRY_POINTS) for name, at in _SCRIPTS.items()]
    return {each.name: each for each in (*metadata.entry_points(group=ENTRY_POINTS), *built_in)}


def _load(entry: metadata.EntryPoint) -> type[Procedure[Any]]:
    try:
        found = entry.load()
    except Exception as error:
        raise InputError(
            f"The script '{entry.name}' ({entry.value}) cannot be loaded: {error!r}. "
            "Mend or reinstall its package."
        ) from None
    if not (isinstance(found, type) and issubclass(found, Procedure)):
        raise InputError(
            f"The script '{entry.name}' ({entry.value}) is not a procedure. "
            "Derive it from certify.extend.Procedure."
        )
    return found


def procedures_for(subject: Subject) -> list[Procedure[Any]]:
    """Those asked for, in the standard's order."""
    standard, asked = subject.standard, subject.options.procedures
    for name in asked:
        if name != "all" and name not in standard.procedures:
            raise InputError(
                f"The procedure '{name}' does not apply to {standard.name}. "
                + suggestion(name, [*standard.procedures, "all"])
            )
    scripts, procedures = _scripts(), []
    for name, table in standard.procedures.items():
        if subject.runs(name):
            script = str(table.get("script", ""))
            if script not in scripts:
                raise InputError(
                    f"{standard.file}: procedures.{name}.script: no script '{script}'. "
                    + suggestion(script, scripts)
                )
            procedures.append(_load(scripts[script])(name, subject))
    return procedures
