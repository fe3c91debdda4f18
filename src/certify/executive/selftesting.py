"""`certify bench selftest`: does each driver have its effect on this instrument?"""

import platform
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from certify.bench.operator import Hands, Operator, PersonsHands, Prompt, SimulatedHands
from certify.bench.rack import Rack
from certify.bench.selftest import other_roles
from certify.bench.selftest.analyzer import check_analyzer
from certify.bench.selftest.session import Session
from certify.executive.bench_check import bench_without_dut
from certify.executive.live import stopping_in_order, uninterrupted, wired
from certify.executive.recording import version
from certify.formats.config.loading import find_bench
from certify.model.selftest import Check, SelfTest, TestedInstrument
from certify.store.journal import now, transcript_line
from certify.store.selftests import save_selftest, selftest_path


@dataclass(frozen=True)
class _SimulatedOperator(SimulatedHands):
    def do(self, prompt: Prompt) -> None:
        # Nothing on a simulated bench needs to be cleared or disconnected.
        if prompt.action != "confirm":
            super().do(prompt)


def selftest(
    bench: str | Path | None = None,
    *,
    on_prompt: Operator | None = None,
    on_check: Callable[[Check], object] | None = None,
) -> SelfTest:
    """Does what `certify bench selftest` does. It resets the instruments.

    Without `on_prompt` it is unattended, and skips whatever needs a person. A check that fails
    does not raise. Bad input, or an instrument that a run holds, raises `InputError`.
    """
    path = find_bench(bench)
    file, simulator = bench_without_dut(path)
    test = SelfTest(
        version=version(),
        system=f"{platform.platform()}, Python {platform.python_version()}",
        started=now().replace(microsecond=0),
        bench=file.name,
        file=selftest_path(path),
        unattended=on_prompt is None,
    )
    lines: list[str] = []

    def transcript(name: str, direction: str, text: str) -> None:
        lines.append(transcript_line(name, direction, text))

    def tell(check: Check) -> None:
        transcript(check.role, "=", f"{check.name}: {check.outcome}")
        if on_check:
            on_check(check)

    with (
        stopping_in_order(),
        wired(file, simulator) as wiring,
        closing(Rack(file, wiring, transcript)) as rack,
    ):
        # Now, so that an earlier pass does not outlive a test that breaks off.
        save_selftest(test, lines)
        hands: Hands | None = None
        if on_prompt and file.simulation:
            hands = _SimulatedOperator(rack.link("operator", wiring.resources["hands"]))
        elif on_prompt:
            hands = PersonsHands(on_prompt, lambda event: None)
        session, complete = Session(rack, hands, tell), False
        try:
            _check_all(session)
            complete = True
        finally:
            with uninterrupted():
                unsafe = [
                    Check(role="bench", name="release", outcome="failed", finding=str(error))
                    for error in rack.release()
                ]
                found = {"checks": (*session.checks, *unsafe), "instruments": _identities(rack)}
                test = test.model_copy(update={"complete": complete, **found})
                save_selftest(test, lines)
                for check in unsafe:
                    tell(check)
    return test


def _check_all(session: Session) -> None:
    bench = session.rack.bench
    # The generator first, which silences it.
    for role in sorted(filter(bench.has, bench.instruments), key=lambda role: role != "generator"):
        session.connect(role)
    if session.usable("analyzer"):
        check_analyzer(session)
    elif session.usable("generator"):
        session.skip("generator", ["output"], "It needs an analyzer that works.")
    for role, check in other_roles.CHECKS.items():
        if session.usable(role):
            check(session)


def _identities(rack: Rack) -> dict[str, TestedInstrument]:
    return {
        role: TestedInstrument(driver=each.profile, **dict(each.identity))
        for role, each in rack.connected.items()
    }
