"""A DUT file that may hold no more than a standard and a channel, and how it is completed."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w
import tomlkit

from certify.errors import InputError
from certify.formats.config.loading import LoadedDut, find_dut, load_dut, load_standard
from certify.formats.config.typed_toml import as_toml
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml
from certify.formats.inputs import InputFile, InputFiles, read_file
from certify.formats.text import decode
from certify.model.dut import Burst
from certify.model.inspection import FoundBurst, FoundPower, FoundPulse, Inspection
from certify.model.notes import note
from certify.model.record import Language
from certify.model.standard import Standard
from certify.reports.wording import message
from certify.store.folder import write_whole

_MEASURED = "Measured by certify inspect."
_RATED = "Rounded up from what certify inspect measured. Give your own rating."
_NO_GAIN = "NOT MEASURED. Give the antenna's real gain, or every EIRP is wrong."
_RATING_STEP_DB = 0.5


@dataclass(frozen=True)
class Draft:
    path: Path
    # As its author wrote it, comments included.
    text: str
    data: dict[str, Any]
    other_standard: str | None

    @classmethod
    def of(
        cls, dut: str | Path | None, standard: str | Path | None, channel: str | None
    ) -> "Draft":
        if dut is None and not (standard and channel):
            raise InputError(
                "No DUT. Add --dut with its file, or --standard and --channel, such as "
                "--standard jp-uwb-outdoor --channel 7987.2MHz."
            )
        path = find_dut(dut) if dut else Path("device.toml")
        file = InputFile(path, read_file(path, MAX_CONFIG_BYTES) if dut else b"")
        data = {"name": path.stem, **parse_toml(file)}
        data |= {"channels": [channel]} if channel else {}
        if standard:
            data.setdefault("standard", str(standard))
        draft = cls(path, decode(file.data, str(path)), data, str(standard) if standard else None)
        draft.loaded()
        return draft

    def _files(self) -> InputFiles:
        files = InputFiles()
        files.files["dut"] = InputFile(self.path, tomli_w.dumps(self.data).encode())
        return files

    def loaded(self) -> LoadedDut:
        return load_dut(self._files(), self.path)

    def standard(self) -> Standard:
        files = self._files()
        named_in = None if self.other_standard else files.files["dut"]
        return load_standard(files, self.other_standard or self.data["standard"], named_in)

    def checked_target(self, target: Path) -> Path:
        """Before anything is measured."""
        if target.exists() and not (self.text and target.samefile(self.path)):
            raise InputError(
                f"{target}: it exists, and is not the DUT's own file. Give --write another name."
            )
        if not target.parent.is_dir():
            raise InputError(f"{target}: its folder does not exist. Make it, or give another.")
        files = self._files()
        load_dut(files, self.path)
        if len(files.files) > 1 and not target.parent.samefile(self.path.parent):
            raise InputError(
                f"{target}: {self.path} names files beside itself, which would not be found from "
                "there. Write the new file into the same folder."
            )
        return target

    def written(self, target: Path, found: Inspection, language: Language) -> Inspection:
        """The timing is replaced. Everything else is added only where it is missing."""
        file = self._document()
        own = self.data | ({} if self.text else {"name": target.stem})
        for key in (each for each in ("name", "standard", "channels") if each not in file):
            file[key] = own[key]
        powers = {"rated_peak_power": found.peak_power}
        # A sensor is rated by its peak alone.
        powers |= {} if found.chirp or found.pulse else {"rated_mean_power": found.mean_power}
        for key, power in powers.items():
            if power and key not in file:
                file[key] = tomlkit.item(_rating(power)).comment(message(_RATED, language))
        remarks = found.remarks
        if "antenna_gain" not in file:
            file["antenna_gain"] = tomlkit.item("0 dBi").comment(message(_NO_GAIN, language))
            remarks += (note("The file gives 0 dBi as antenna_gain. Enter the real gain."),)
        file.pop("burst", None)
        for key, values in self._timing(found).items():
            file.pop(key, None)
            file[key] = tomlkit.item(values).comment(message(_MEASURED, language))
        write_whole(target, tomlkit.dumps(file).encode())
        return found.model_copy(update={"written": target, "remarks": remarks})

    def _document(self) -> tomlkit.TOMLDocument:
        try:
            return tomlkit.parse(self.text)
        except ValueError:
            # Curly quotes and the like are put right, at the cost of the comments.
            return tomlkit.parse(as_toml(self.text))

    def _timing(self, found: Inspection) -> dict[str, dict[str, Any]]:
        tables: dict[str, dict[str, Any]] = {}
        if found.burst:
            tables["burst"] = burst_table(found.burst)
        if chirp := found.chirp:
            tables["chirp"] = {
                "bandwidth": f"{chirp.bandwidth_hz / 1e6:.0f} MHz",
                "time": _time(chirp.time_s),
                "period": _time(chirp.period_s),
            }
        # The applicant knows a pulse's shape and width better than its spectrum tells them.
        if found.pulse and "pulse" not in self.data:
            tables["pulse"] = pulse_table(found.pulse)
        return tables


def burst_table(burst: Burst | FoundBurst) -> dict[str, Any]:
    starts = {"starts": [*map(_time, burst.starts_s)]} if len(burst.starts_s) > 1 else {}
    return {"length": _time(burst.length_s), "period": _time(burst.period_s), **starts}


def pulse_table(pulse: FoundPulse) -> dict[str, Any]:
    return {"width": _time(pulse.width_s), "period": _time(pulse.period_s), "shape": "gaussian"}


def _rating(power: FoundPower) -> str:
    return f"{_RATING_STEP_DB * math.ceil(power.dbm / _RATING_STEP_DB):g} {power.unit}"


def _time(time_s: float) -> str:
    units, time_s = ((1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")), float(f"{time_s:.4g}")
    size, unit = next((each for each in units if not 0 < time_s < each[0]), units[-1])
    return f"{time_s / size:g} {unit}"
