"""From the bench file's contributions to each result's uncertainty and verdict."""

import pytest

from certify import Result, Verdict
from certify.executive.uncertainty import Chain, assessed
from certify.formats.config.loading import load_bench
from certify.formats.inputs import InputFiles
from certify.reports.html import render_html
from support import one_path_bench, row, sim_bench, spur

CHAIN = Chain(("analyzer",), ("direct",))
LEVEL = Result(procedure="spurious", quantity="mean", unit="dBm/MHz", upper_limit=-70.0)
# 0.8 and 0.6 dB combine to 1 dB.
ONE_DB = {"analyzer": {"A": {"expanded": "0.8 dB"}}, "direct": {"Loss": {"expanded": "0.6 dB"}}}


@pytest.fixture
def assess(lab):
    def apply(result, uncertainty, chain=CHAIN, **choices):
        data = one_path_bench() | {"lab": {"uncertainty": uncertainty, **choices}}
        return assessed(result, chain, load_bench(InputFiles(), lab.bench(data)))

    return apply


@pytest.mark.parametrize(
    ("level", "simple", "guarded"),
    [
        (-71.01, "PASS", "PASS"),
        (-70.99, "PASS", "INCONCLUSIVE"),
        (-70.0, "PASS", "INCONCLUSIVE"),
        (-69.99, "FAIL", "FAIL"),
    ],
)
def test_the_decision_rules(assess, level, simple, guarded):
    measured = LEVEL.judged(level, 5e9)
    assert assess(measured, ONE_DB).verdict == simple
    assert assess(measured, ONE_DB, decision_rule="guard-band").verdict == guarded


def test_a_budget_that_lacks_a_part_is_not_stated(assess):
    partial, measured = {"analyzer": ONE_DB["analyzer"]}, LEVEL.judged(-90, 5e9)
    result = assess(measured, partial)
    assert (result.uncertainty, result.verdict) == (None, Verdict.PASS)
    assert "direct" in result.notes[0]
    assert assess(measured, partial, decision_rule="guard-band").verdict == Verdict.INCONCLUSIVE


def test_a_substitution_needs_the_reference_antenna(assess):
    chain = Chain(("analyzer",), ("direct",), ("dut-antenna", "reference-antenna"))
    assert "reference-antenna" in assess(LEVEL.judged(-90, 5e9), ONE_DB, chain).notes[0]


def test_a_contribution_counts_only_where_it_applies(assess):
    more = {
        "High": {"expanded": "2.4 dB", "range": ["10 GHz", "26 GHz"]},
        "Peak": {"expanded": "9 dB", "only": ["peak"]},
        "Span": {"expanded": "2 MHz"},
    }
    stated = ONE_DB | {"analyzer": ONE_DB["analyzer"] | more}
    stated["dut-antenna"] = {"Gain": {"expanded": "0.75 dB"}}

    def expanded(result):
        return assess(result, stated).uncertainty.expanded

    assert expanded(LEVEL.judged(-90, 5e9)) == pytest.approx(1.0)
    assert expanded(LEVEL.judged(-90, 12e9)) == pytest.approx(2.6)
    assert expanded(LEVEL.judged(-90, 5e9, reference="eirp")) == pytest.approx(1.25)
    assert expanded(LEVEL.judged(6e8, quantity="bandwidth", unit="Hz")) == pytest.approx(2e6)
    # 1 dB is 25.89 % of a power that is half the rated one.
    deviation = LEVEL.judged(-50, 5e9, quantity="mean_deviation", unit="%")
    assert expanded(deviation) == pytest.approx(12.946, abs=1e-3)


def test_a_run_takes_each_budget_from_the_path_that_measured(lab):
    bench = sim_bench()
    stated = {path["name"]: {"Loss": {"expanded": "0.6 dB"}} for path in bench["paths"]}
    stated |= {"analyzer": ONE_DB["analyzer"], "high-pass 10.25 GHz": {"L": {"expanded": "1.5 dB"}}}
    bench["lab"] = {"uncertainty": stated, "decision_rule": "guard-band"}
    run = lab.run(lab.dut(simulate={"spurs": [spur(15e9, -71.2), spur(4e9, -71.6)]}), bench=bench)
    high, low = row(run, "mean", 15e9), row(run, "mean", 4e9)
    assert (high.uncertainty.expanded, high.verdict) == (pytest.approx(1.7), "INCONCLUSIVE")
    assert (low.uncertainty.expanded, low.verdict) == (pytest.approx(1.0), "PASS")
    assert run.verdict == "INCONCLUSIVE"
    assert "Guard band" in render_html(run.record, [])


def test_no_figure_is_invented(papered):
    bare = tuple(result.but(uncertainty=None) for result in papered.results)
    page = render_html(papered.record.model_copy(update={"results": bare}), [])
    assert "Measurement uncertainty: not stated" in page
    assert "±" not in page
