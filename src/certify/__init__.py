"""A test executive for Japanese radio certification.

The names in `__all__` are the public API, and those of `certify.extend` are what a plug-in may
import. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from certify.bench.operator import Prompt
    from certify.errors import CertifyError, InputError
    from certify.executive.comparing import compare
    from certify.executive.evaluating import evaluate
    from certify.executive.evaluating_runs import evaluate_run
    from certify.executive.inspecting import inspect
    from certify.executive.path_loss import measure_loss
    from certify.executive.planning import plan
    from certify.executive.reporting import report
    from certify.executive.resuming import resume
    from certify.executive.running import Run, open_run, run
    from certify.executive.selftesting import selftest
    from certify.executive.tuning import tune
    from certify.executive.verifying import verify
    from certify.model.record import Record
    from certify.model.results import Result, Verdict
    from certify.model.selftest import SelfTest

__all__ = [
    "CertifyError",
    "InputError",
    "Prompt",
    "Record",
    "Result",
    "Run",
    "SelfTest",
    "Verdict",
    "compare",
    "evaluate",
    "evaluate_run",
    "inspect",
    "measure_loss",
    "open_run",
    "plan",
    "report",
    "resume",
    "run",
    "selftest",
    "tune",
    "verify",
]

# Loaded on first use, so that `certify --help` does not wait for numpy.
_HOMES = {
    "certify.bench.operator": ("Prompt",),
    "certify.errors": ("CertifyError", "InputError"),
    "certify.executive.comparing": ("compare",),
    "certify.executive.evaluating": ("evaluate",),
    "certify.executive.evaluating_runs": ("evaluate_run",),
    "certify.executive.inspecting": ("inspect",),
    "certify.executive.path_loss": ("measure_loss",),
    "certify.executive.planning": ("plan",),
    "certify.executive.reporting": ("report",),
    "certify.executive.resuming": ("resume",),
    "certify.executive.running": ("Run", "open_run", "run"),
    "certify.executive.selftesting": ("selftest",),
    "certify.executive.tuning": ("tune",),
    "certify.executive.verifying": ("verify",),
    "certify.model.record": ("Record",),
    "certify.model.results": ("Result", "Verdict"),
    "certify.model.selftest": ("SelfTest",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'certify' has no attribute '{name}'")
