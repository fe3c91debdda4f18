"""`certify tune`: the highest power setting that passes, by bisection."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from certify.errors import InputError
from certify.executive.running import load_campaign, run
from certify.executive.trials import Trial, Tried, irregularities
from certify.formats.config.typed_variables import typed_series
from certify.model.notes import Note, note
from certify.model.quantities import Decibels
from certify.model.results import RecordModel, Result, Verdict
from certify.model.variables import Value, checked_variables

_FOR_THE_PLAN = ("purpose", "sweeps", "band", "standard")


class Tuning(RecordModel):
    """`best` is None where no value passes. `binding` is the row that stops a higher one."""

    name: str
    best: str | None
    # Whether a second run at `best` passed too.
    confirmed: bool
    verdict: Verdict
    binding: Result | None
    trials: tuple[Trial, ...]
    remarks: tuple[Note, ...]


def tune(
    dut: str | Path,
    procedures: str | Iterable[str],
    vary: str | tuple[str, Sequence[Value]],
    *,
    margin: float | str = 0.0,
    variables: Mapping[str, Value] | None = None,
    out: str | Path | None = None,
    runs_dir: str | Path = "runs",
    seed: int = 0,
    on_trial: Callable[[Trial], object] | None = None,
    **options: Any,
) -> Tuning:
    """Does what `certify tune` does. `options` are those of `certify.run`.

    Each trial is a whole run, which leaves the DUT off however it ends.
    """
    name, values = typed_series(vary) if isinstance(vary, str) else vary
    names = procedures if isinstance(procedures, str) else list(procedures)
    fixed, margin_db = dict(variables or {}), _margin_db(margin)
    _check_values(name, values, fixed)
    # A value that no line can take is refused before the first trial.
    for value in {type(each): each for each in values}.values():
        planned = {key: options[key] for key in _FOR_THE_PLAN if key in options}
        load_campaign(dut, names, options.get("bench"), variables=fixed | {name: value}, **planned)

    def attempt(place: int, count: int) -> Tried:
        settings, folder = fixed | {name: values[place]}, out or runs_dir
        finished = run(
            dut, names, variables=settings, runs_dir=folder, seed=seed + count, **options
        )
        tried = Tried(place, str(values[place]), finished, margin_db)
        if on_trial:
            on_trial(tried.trial)
        return tried

    search = _Search(len(values), attempt)
    search.carry_out()
    return search.outcome(name)


def _margin_db(margin: float | str) -> float:
    try:
        text = margin if isinstance(margin, str) and "d" in margin.lower() else f"{margin} dB"
        margin_db: float = TypeAdapter(Decibels).validate_python(text)
    except ValueError:
        margin_db = math.nan
    if not margin_db >= 0:
        raise InputError(f"--margin: {margin!r} is no margin. Give 0 dB or more, such as 1dB.")
    return margin_db


def _check_values(name: str, values: Sequence[Value], fixed: Mapping[str, Value]) -> None:
    if name in fixed:
        raise InputError(f"--vary: '{name}' has a value under --set too. Leave that out.")
    if not values or len(set(map(str, values))) < len(values):
        raise InputError("--vary: give one or more values, and each of them once.")
    try:
        for value in values:
            checked_variables({name: value})
    except ValueError as error:
        raise InputError(f"--vary: {error}") from None


@dataclass
class _Search:
    count: int
    attempt: Callable[[int, int], Tried]
    tried: list[Tried] = field(default_factory=list)

    def carry_out(self) -> None:
        """One trial more than bisection can need is kept, to confirm its result."""
        most, low, high = self.count.bit_length() + 1, -1, self.count
        while len(self.tried) < most and not self._broke_off:
            if high - low > 1:
                latest = self._try((low + high) // 2)
                goes_up = latest.passes or latest.is_too_weak
                low, high = (latest.place, high) if goes_up else (low, latest.place)
            elif (best := self._best) is None or self._is_confirmed(best):
                return
            elif not self._try(best.place).passes:
                below = self._best
                low, high = below.place if below else -1, best.place

    def _try(self, place: int) -> Tried:
        self.tried.append(self.attempt(place, len(self.tried)))
        return self.tried[-1]

    @property
    def _broke_off(self) -> bool:
        return any(each.run.verdict == Verdict.ERROR for each in self.tried)

    @property
    def _best(self) -> Tried | None:
        """The highest that has passed every time."""
        refused = {each.place for each in self.tried if not each.passes}
        passed = (each for each in self.tried if each.place not in refused)
        return max(passed, key=lambda each: each.place, default=None)

    def _is_confirmed(self, best: Tried) -> bool:
        return sum(each.place == best.place for each in self.tried) > 1

    def outcome(self, name: str) -> Tuning:
        best = None if self._broke_off else self._best
        above = [x for x in self.tried if not x.passes and (best is None or x.place > best.place)]
        stopping = min(above, key=lambda each: (each.is_too_weak, each.place), default=best)
        assert stopping is not None
        verdict = Verdict.PASS if best else stopping.run.verdict
        if not best and verdict == Verdict.PASS:
            # It is within the limits, but not by the margin.
            verdict = Verdict.FAIL
        return Tuning(
            name=name,
            best=best.value if best else None,
            confirmed=best is not None and self._is_confirmed(best),
            verdict=Verdict.ERROR if self._broke_off else verdict,
            binding=None if self._broke_off else stopping.binding,
            trials=tuple(each.trial for each in self.tried),
            remarks=(*self._remarks(name, best, stopping), *irregularities(name, self.tried)),
        )

    def _remarks(self, name: str, best: Tried | None, stopping: Tried) -> Iterator[Note]:
        if self._broke_off:
            yield note("A trial did not finish. {error}", error=self.tried[-1].run.record.error)
            return
        if best and not self._is_confirmed(best):
            yield note("A higher value passed only once in two runs. This one has had one run.")
        if best is stopping:
            yield note("The highest value passes, so the limit lies beyond those that were given.")
        if stopping.run.verdict == Verdict.INCONCLUSIVE:
            yield note(
                "The run with {name} = {value} was inconclusive, so that value may be legal.",
                name=name,
                value=stopping.value,
            )
            open_rows = (x for x in stopping.run.results if x.verdict == Verdict.INCONCLUSIVE)
            yield from next((each.remarks for each in open_rows), ())
        if (row := stopping.binding) and "deviation" in row.quantity:
            yield note("That is the rating in the DUT file, and no legal level. Try a higher one.")
