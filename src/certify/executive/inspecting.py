"""`certify inspect`: what an unknown board sends. The chapters measure it, and judge nothing."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w

from certify.bench.bench import Bench
from certify.bench.operator import Operator
from certify.bench.station import Station
from certify.errors import InputError, NothingFound
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor
from certify.executive.dut_draft import Draft, burst_table, pulse_table
from certify.executive.inspection_figures import Seen, inspection_of
from certify.executive.live import claiming, open_station, simulator_for, stopping_in_order
from certify.executive.running import begin_journal, checked_options
from certify.formats.config.loading import find_bench, load_standard
from certify.formats.inputs import InputFile, InputFiles
from certify.measurements.carrier_check import CarrierCheck
from certify.measurements.comb import pulse_period_s
from certify.measurements.procedure import Stage, Step
from certify.model.events import Listener, RunStarted
from certify.model.inspection import Inspection
from certify.model.record import Language
from certify.model.standard import Standard
from certify.store.folder import RunFolder
from certify.store.journal import Recording

# These only start the search. Every figure in them is then measured.
_ANY_CHIRP = {"bandwidth": "1 GHz", "time": "50 us"}
_ANY_PULSE = {"width": "1 ns", "period": "50 ns", "shape": "gaussian"}
_ANY_SENSOR = {"rated_peak_power": "10 dBm"}
_ANY_RADIO = {"rated_mean_power": "-75 dBm/MHz", "rated_peak_power": "0 dBm/50MHz"}
_LEFT_OUT = ("modes", "can_stop_modulation", "waivers")


def inspect(
    dut: str | Path | None = None,
    *,
    standard: str | Path | None = None,
    channel: str | None = None,
    bench: str | Path | None = None,
    write: str | Path | None = None,
    seed: int = 0,
    language: Language = "en",
    on_prompt: Operator | None = None,
    on_event: Listener | None = None,
) -> Inspection:
    """Does what `certify inspect` does, on the DUT's first channel and port.

    It needs `dut`, or else `standard` and `channel`. Without `on_prompt` it is unattended.
    It raises `CertifyError` where no carrier shows. `language` is that of the written comments.
    """
    draft = Draft.of(dut, standard, channel)
    target = draft.checked_target(Path(write)) if write else None
    kind = _modulation(draft.standard())
    inspector = _Inspector(draft, find_bench(bench, draft.path), seed, _seeds(draft, kind))
    with inspector.on_the_bench(on_prompt, on_event or (lambda event: None)):
        found = inspection_of(*inspector.measured(kind))
    return draft.written(target, found, language) if target else found


def _modulation(standard: Standard) -> str:
    if not standard.is_japanese:
        raise InputError(
            f"inspect finds the ratings that Japan asks for, which {standard.name} does not have. "
            "Give a Japanese standard with --standard."
        )
    for name in ("obw", "power"):
        if name not in standard.procedures:
            raise InputError(f"{standard.file}: inspect needs a standard that has '{name}'.")
    return str(standard.procedures["power"].get("modulation", ""))


def _seeds(draft: Draft, kind: str) -> dict[str, Any]:
    """The DUT file, with a stand-in for whatever the chapters need and it does not declare."""
    stand_ins = {"chirp": _ANY_SENSOR | {"chirp": _ANY_CHIRP}}
    stand_ins["pulse"] = _ANY_SENSOR | {"pulse": _ANY_PULSE}
    data = {"antenna_gain": "0 dBi", **stand_ins.get(kind, _ANY_RADIO), **draft.data}
    for key in ("channels", "ports"):
        if isinstance(data.get(key), list):
            data[key] = data[key][:1]
    return {key: value for key, value in data.items() if key not in _LEFT_OUT}


@dataclass
class _Inspector:
    draft: Draft
    bench: Path
    seed: int
    declared: dict[str, Any]
    _station: Station | None = None
    _listener: Listener = lambda event: None
    _scratch: Path = Path()

    def measured(self, kind: str) -> tuple[Seen, Seen, float | None]:
        """What gave the timing and the outline, what gave the power, and a pulse's period."""
        if kind == "chirp":
            # Named antennas are switched on alone for the power, and together for the timing.
            power = self._conducted("power")
            return self._conducted("tx-time") if "antennas" in self.declared else power, power, None
        outline, period_s = self._conducted("obw"), None
        if kind == "pulse":
            period_s = pulse_period_s(outline.bench, outline.edges.center_hz, outline.check.burst)
        if pulse := outline.pulse(period_s):
            self.declared["pulse"] = pulse_table(pulse)
        if (burst := outline.check.burst) and len(burst.starts_s) == 1:
            # The plan's time then holds.
            self.declared["burst"] = burst_table(burst)
        return outline, self._conducted("power"), period_s

    @contextmanager
    def on_the_bench(self, operator: Operator | None, listener: Listener) -> Iterator[None]:
        campaign = self._campaign("power")
        campaign.check_runnable(has_operator=operator is not None)
        # The simulated device follows its own file, and not the stand-ins.
        simulator = simulator_for(replace(campaign, loaded=self.draft.loaded()))
        with ExitStack() as stack:
            stack.enter_context(claiming(campaign, None))
            stack.enter_context(stopping_in_order())
            self._scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._station = stack.enter_context(
                open_station(campaign, simulator, lambda *line: None, operator, listener)
            )
            self._listener = listener
            yield

    def _campaign(self, procedure: str) -> Campaign:
        """With the analyzer alone, on the one path that carries the channel."""
        path = self.draft.path
        files = InputFiles()
        files.files["dut"] = InputFile(path, tomli_w.dumps(self.declared).encode())
        if self.draft.other_standard:
            load_standard(files, self.draft.other_standard)
        options = checked_options(procedure, purpose="precompliance", sweeps=1, seed=self.seed)
        campaign = Campaign.load(files, path, self.bench, options)
        first = next((each for each in campaign.steps if each.stage == Stage.OPENING), None)
        if first is None:
            raise InputError(f"{self.bench}: {campaign.warnings()[0]}")
        return replace(campaign, steps=[each for each in campaign.steps if _beside(each, first)])

    def _conducted(self, name: str) -> Seen:
        campaign = self._campaign(name)
        folder = RunFolder.create(self._scratch / name, name, self._scratch)
        conductor = Conductor(campaign, begin_journal(campaign, folder), self._listener)
        self._listener(RunStarted("", len(campaign.steps), campaign.expected_s, ()))
        conductor.conduct(self._station)
        (procedure,), step = campaign.procedures, campaign.steps[0]
        traces = procedure.traces(conductor.memory, step.conditions)
        check = CarrierCheck(procedure, step.conditions).judged(traces)
        if check.absent:
            raise NothingFound(str(check.absent))
        bench = Bench(
            campaign.bench,
            Recording(conductor.journal, lambda answer: None),
            self._station,
            conductor.memory,
            step.setup,
        )
        rows, figures = procedure.conclude(conductor.findings_of(procedure))
        facing = check.facing(bench).ranged_for(check.carrier)
        return Seen(campaign.subject, check, traces, rows, figures, facing)


def _beside(step: Step, first: Step) -> bool:
    return step.setup.cabling in (None, first.setup.cabling)
