"""The analyzer's pictures show the stored sweeps, and a failed one changes nothing."""

import base64
import hashlib
import io
import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import certify
from certify.model.events import StepFinished
from certify.sim.scpi import ScpiError, block
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.twins.screen import DIAGRAM, RANGE_DB
from support import ANALYZERS, Lab, command, one_path_bench, row, spur

# Against mean limits of -85 and -70 dBm/MHz: one fails, one is near, and one is 8 dB under.
SPURS = [spur(10.65e9, -82), spur(11.0e9, -72), spur(10.4e9, -78)]
YELLOW = (255, 255, 0)


def run_on(lab, analyzer=ANALYZERS[0], *, tcp=False, **options):
    bench = one_path_bench(analyzer, noise="-175 dBm/Hz")
    dut = lab.dut(simulate={"spurs": SPURS})
    return lab.run(dut, bench=bench, band="10.3GHz-11.2GHz", tcp=tcp, **options)


def figures(run):
    return [(each.verdict, each.value, each.frequency_hz) for each in run.results]


def pictures(run):
    return [each for result in run.results for each in result.screenshots]


def journal(run):
    lines = (run.folder / "journal.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return run_on(Lab(tmp_path_factory.mktemp("screenshots")))


def top_of_trace_dbm(png, reference_dbm):
    """Read off the pixels, as a person would: the highest level in each column of the diagram."""
    left, top, right, bottom = DIAGRAM
    pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))[:, left : right + 1]
    rows = (pixels == YELLOW).all(axis=2).argmax(axis=0)
    return reference_dbm - RANGE_DB * (rows - top) / (bottom - top)


@pytest.mark.parametrize("analyzer", ANALYZERS)
def test_each_failing_or_near_result_has_a_picture_of_its_own_sweep(lab, analyzer):
    run = run_on(lab, analyzer, tcp=True)
    entries = journal(run)
    assert row(run, "mean", 10.4e9).screenshots == ()
    for at_hz, level_dbm in ((10.65e9, -82), (11.0e9, -72)):
        result = row(run, "mean", at_hz)
        assert result.screenshots
        for each in result.screenshots:
            entry = entries[each.evidence - 1]
            assert each.evidence in result.evidence and entry["request"]["dut"] == "transmit"
            png = (run.folder / each.file.name).read_bytes()
            shown = top_of_trace_dbm(png, entry["values"]["front_end"]["reference_dbm"])
            samples = np.load(run.folder / entry["file"])
            assert shown.max() == pytest.approx(samples.max(), abs=0.2)
            # The path loses 1.5 dB.
            drawn_hz = np.linspace(each.start_hz, each.stop_hz, len(shown))
            assert shown[np.abs(drawn_hz - at_hz) < 1e5].mean() == pytest.approx(
                level_dbm - 1.5, abs=1.5
            )
            listed = f"{hashlib.sha256(png).hexdigest()}  {each.file.name}"
            assert listed in (run.folder / "manifest.sha256").read_text(encoding="utf-8")
    said = (run.folder / "transcript.log").read_text(encoding="utf-8")
    # A zoom and a zero-span trace for each of two emissions, and the failing one's peak.
    assert said.count("MMEM:DATA?") == said.count("MMEM:DEL") <= 5


def test_a_capture_that_is_repeated_gets_one_picture(lab):
    dut = lab.dut(burst={"length": "200 us", "period": "100 ms"}, simulate={"spurs": SPURS[:1]})
    run = lab.run(dut, bench=one_path_bench(noise="-175 dBm/Hz"), band="10.64GHz-10.66GHz")
    result, entries = row(run, "mean"), journal(run)
    requests = {number: entries[number - 1]["request"] for number in result.evidence}
    sweeps = {n: str(each["sweep"]) for n, each in requests.items() if each["dut"] == "transmit"}
    ((repeated, times),) = Counter(sweeps.values()).most_common(1)
    assert times > 2
    assert [sweeps[each.evidence] for each in result.screenshots].count(repeated) == 1


def _refuses(twin):
    raise ScpiError(-250, "Mass storage error")


def _hand_on_the_panel(twin):
    twin.center_hz += 1e6


def _sweeps_again(twin):
    twin.trace_mw = twin.trace_mw * 1.01


@pytest.mark.parametrize(
    ("header", "fault", "words"),
    [
        (":MMEM:STOR:SCR", _refuses, "Mass storage error"),
        (":MMEM:STOR:SCR", _hand_on_the_panel, "front panel"),
        (":MMEM:STOR:SCR", _sweeps_again, "the trace has changed"),
        (":MMEM:DATA?", _refuses, "no answer"),
        (":MMEM:DATA?", lambda twin: block(b"\x89PNG\r\n\x1a\n cut"), "not a whole PNG"),
    ],
)
def test_a_failed_screenshot_changes_nothing(lab, sound, monkeypatch, header, fault, words):
    execute = SimulatedAnalyzer._execute

    def faulty(twin, asked, argument):
        return (asked == header and fault(twin)) or execute(twin, asked, argument)

    monkeypatch.setattr(SimulatedAnalyzer, "_execute", faulty)
    run = run_on(lab)
    assert figures(run) == figures(sound) and not pictures(run)
    assert any("A screenshot failed" in each and words in each for each in run.record.notes)
    assert (run.folder / "transcript.log").read_text(encoding="utf-8").count("STOR:SCR") == 2
    verified = certify.verify(run.folder)
    assert verified.ok and verified.recomputed == len(run.results)


def test_an_analyzer_with_no_known_command_is_sent_none(lab):
    run = run_on(lab, "rs-esw")
    assert run.verdict == "FAIL"
    assert "HCOP" not in (run.folder / "transcript.log").read_text(encoding="utf-8")


def test_pictures_outlast_resuming_and_judging_again(lab, sound):
    def stop(event):
        if isinstance(event, StepFinished) and list(Path("cut").rglob("*.png")):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_on(lab, out="cut", on_event=stop)
    resumed = certify.resume("cut")
    for run in (resumed, certify.evaluate_run("cut", out="again")):
        assert certify.verify(run.folder).ok
        assert len(pictures(run)) == len(pictures(sound))


def test_the_report_shows_them_and_a_changed_one_is_refused(sound, tmp_path):
    folder = shutil.copytree(sound.folder, tmp_path / "copy")
    picture = folder / row(sound, "mean", 10.65e9).screenshots[-1].file.name
    page = certify.report(folder, "html", language="ja").read_bytes()
    for text in (page, sound.certificate.read_bytes()):
        assert base64.b64encode(picture.read_bytes()) in text
    assert "スペクトルアナライザの画面".encode() in page
    assert b"/Subtype/Image" in certify.report(folder, "pdf").read_bytes().replace(b" ", b"")
    picture.write_bytes(picture.read_bytes() + b"\0")
    assert picture.name in command("verify", folder).out
    refused = command("report", folder)
    assert refused.status == 2 and f"{picture.name}: changed" in refused.err
