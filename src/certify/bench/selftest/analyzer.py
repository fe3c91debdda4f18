"""The order of the analyzer's checks, and of the generator's, which need the analyzer."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from certify.bench.operator import Prompt
from certify.bench.selftest import on_noise, on_signal, with_generator
from certify.bench.selftest.feeding import Feed
from certify.bench.selftest.looking import Looking, around
from certify.bench.selftest.on_signal import Known
from certify.bench.selftest.session import Failed, Session, Skipped
from certify.errors import InstrumentError, LinkError
from certify.instruments.roles import Analyzer, AnalyzerAbilities, AnalyzerWithCalibrator
from certify.model.notes import note
from certify.model.sweeps import FrontEnd

SignalCheck = Callable[[Looking, Known], str]
FedCheck = Callable[[Looking, Feed], str]

_STATISTICS = {
    "VBW": on_noise.vbw,
    "sweep time": on_noise.sweep_time,
    "max hold": on_noise.max_hold,
    "trigger": on_noise.trigger,
}
_CALIBRATOR_SLACK_DB = 1.0


def check_analyzer(session: Session) -> None:
    _check_on_noise(session)
    fed: dict[tuple[str, str], FedCheck] = {}
    calibrated = session.check("analyzer", "calibrator", _find_calibrator)
    for name, test in on_signal.CHECKS.items():
        if calibrated:
            session.check("analyzer", name, partial(_on_calibrator, session, test))
        else:
            fed["analyzer", name] = partial(_on_generator, test)
    fed["analyzer", "microwave level"] = with_generator.microwave_level
    fed["analyzer", "overload flag"] = with_generator.overload_flag
    if session.usable("generator"):
        fed["generator", "output"] = with_generator.output
        fed["generator", "pulse modulation"] = with_generator.pulse
        fed["generator", "noise modulation"] = with_generator.noise
    _check_with_generator(session, fed)
    _check_mixers(session)


def _looking(session: Session, driver: Analyzer) -> Looking:
    abilities = session.rack.identify("analyzer").abilities
    return Looking(driver, AnalyzerAbilities.model_validate(abilities))


def _check_on_noise(session: Session) -> None:
    def check(name: str, test: Callable[[Looking], str], needs: str = "") -> bool:
        if needs and session.usable("analyzer"):
            session.skip("analyzer", [name], f"It depends on the {needs}, which failed.")
            return False
        return session.check("analyzer", name, lambda driver: test(_looking(session, driver)))

    # So that one wrong setting is not blamed on the others.
    broken = "" if check("RBW", on_noise.rbw) else "RBW"
    check("attenuation", on_noise.attenuation)
    check("preamplifier", on_noise.preamplifier)
    if not check("detector", on_noise.detector, broken):
        broken = broken or "detector"
    for name, test in _STATISTICS.items():
        check(name, test, broken)


def _find_calibrator(driver: Analyzer) -> str:
    if (select := getattr(driver, "select_calibrator", None)) is None:
        raise Skipped("The driver knows of none, so a generator takes its place.")
    try:
        select(True)
    except LinkError:
        raise
    except InstrumentError as error:
        raise Skipped(f"A generator takes its place. {error}") from None
    select(False)
    return "It is switched to the input, and back."


def _on_calibrator(session: Session, test: SignalCheck, driver: AnalyzerWithCalibrator) -> str:
    remedy = "Run the analyzer's alignment. If that does not help, have it calibrated."
    try:
        tone = driver.select_calibrator(True)
        known = Known("calibrator", tone.frequency_hz, tone.level_dbm, _CALIBRATOR_SLACK_DB, remedy)
        return test(_looking(session, driver), known)
    finally:
        # If this fails, the next reset switches it off.
        with suppress(InstrumentError):
            driver.select_calibrator(False)


def _on_generator(test: SignalCheck, look: Looking, feed: Feed) -> str:
    with feed.sending(feed.tone()) as known:
        return test(look, known)


def _check_with_generator(session: Session, tests: dict[tuple[str, str], FedCheck]) -> None:
    feed = Feed.cabled(session, "analyzer")

    def fed(test: FedCheck, feed: Feed, driver: Analyzer) -> str:
        return test(_looking(session, driver), feed)

    for (role, name), test in tests.items():
        if isinstance(feed, str):
            session.skip(role, [name], feed)
        else:
            session.check(role, name, partial(fed, test, feed), driven="analyzer")


def _check_mixers(session: Session) -> None:
    paths = (path for path in session.rack.bench.paths if path.instrument == "analyzer")
    bands = {path.mixer.band: path.range.center_hz for path in paths if path.mixer}
    if not bands or not session.usable("analyzer"):
        return
    if not session.rack.identify("analyzer").abilities.get("external_mixer"):
        session.skip("analyzer", ["external mixer"], "This analyzer takes none.")
        return

    def tunes(driver: Analyzer) -> str:
        for band, center_hz in bands.items():
            sweep = around(center_hz, 100e6, 1e6)
            for suppress_images in (False, True):
                trace = driver.acquire(sweep, FrontEnd(-10.0, 0.0, False, band, suppress_images))
                if abs(trace.sweep.band.center_hz - center_hz) > sweep.rbw_hz:
                    raise Failed(f"It does not tune to the {band} band. Check its mixer option.")
        return f"It sweeps in the bands {', '.join(bands)}. No level was checked there."

    text = note(
        "Connect a mixer or a termination to the analyzer's LO output, which will be switched on."
    )
    session.check_after(Prompt(text, "confirm"), "analyzer", "external mixer", tunes)
