"""A long campaign keeps the samples of finished work in its folder, not in memory."""

import gc
import weakref

import pytest

from certify.errors import InputError
from certify.executive.running import campaign_of, recomputed
from certify.measurements.trace_log import TraceLog
from certify.model.results import Conditions
from certify.store.folder import RunFolder
from certify.store.journal import Journal
from fixtures.small_lab import run_lab, write_inputs


def test_samples_and_traces_are_let_go_and_read_again(lab, tmp_path, monkeypatch, request):
    write_inputs(tmp_path)
    logs, of = [], TraceLog.of
    monkeypatch.setattr(TraceLog, "of", lambda memory: logs.append(of(memory)) or logs[-1])
    journal = Journal.read(RunFolder(run_lab(tmp_path).folder))
    measured, replayed = logs[-1], recomputed(campaign_of(journal), journal)
    for log in (measured, of(replayed.memory)):
        assert {answer.samples for each in log.batches for _, answer in each.exchanges} == {None}

    (procedure,), memory = replayed.campaign.procedures, replayed.memory
    (conditions,) = procedure.subject.conditions
    traces = [weakref.ref(each) for each in procedure.traces(memory, conditions)]
    assert any(each().cache for each in traces)
    # Freed at once, and not when the collector next happens to run.
    gc.disable()
    request.addfinalizer(gc.enable)
    procedure.traces(memory, Conditions())
    assert {each() for each in traces} == {None}

    next(journal.folder.path.glob("traces/*.npy")).write_bytes(b"other")
    with pytest.raises(InputError, match="changed since the run stored it"):
        procedure.traces(memory, conditions)
