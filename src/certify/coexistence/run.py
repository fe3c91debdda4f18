"""The few keys of a run's `result.json` that a study needs."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

from certify.formats.config.validation import parse_json, validate
from certify.formats.inputs import InputFile

_Shown = Annotated[str, AfterValidator(lambda text: "".join(filter(str.isprintable, text)))]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True, allow_inf_nan=False)


class _Conditions(_Part):
    channel_hz: float | None = None


class Row(_Part):
    procedure: str
    quantity: str | None = None
    reference: str | None = None
    band_hz: tuple[float, float] | None = None
    frequency_hz: float | None = None
    value: float | None = None
    unit: str | None = None
    verdict: str | None = None
    at_noise_floor: bool = False
    conditions: _Conditions | None = None

    @property
    def channel_hz(self) -> float | None:
        return self.conditions.channel_hz if self.conditions else None


class _Dut(_Part):
    name: _Shown = ""


class _Standard(_Part):
    band_hz: tuple[float, float] | None = None


class Run(_Part):
    format: Literal[1] = 1
    simulated: bool = False
    complete: bool = True
    dut: _Dut = _Dut()
    standard: _Standard = _Standard()
    results: tuple[Row, ...]
    file: str = ""


def load_run(folder: Path) -> Run:
    path = folder if folder.suffix == ".json" else folder / "result.json"
    data = parse_json(InputFile.read(path), "Give a run's folder.")
    return validate(Run, data, path).model_copy(update={"file": str(path)})
