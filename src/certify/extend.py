"""What a lab's own procedure, driver or DUT plug-in imports. These names are kept stable."""

from certify.bench.bench import Bench
from certify.bench.control.switching import DutPlugin
from certify.bench.evidence import Answer, Unmeasurable
from certify.bench.reading import Reading
from certify.errors import InputError
from certify.instruments.roles import (
    Analyzer,
    Counter,
    Generator,
    Mast,
    NetworkAnalyzer,
    Oscilloscope,
    PowerMeter,
    Supply,
    Switch,
    Turntable,
)
from certify.instruments.scpi import ScpiDriver, number, word
from certify.measurements.in_band import InBandChapter
from certify.measurements.procedure import Finding, Procedure, Spec, Step
from certify.model.bands import Band, BandKey
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Dbm, DbmPerMhz, Decibels, Hertz, Percent, Seconds
from certify.model.results import Conditions, Result, Verdict
from certify.model.stimulus import Tone
from certify.model.sweeps import FrontEnd, RawTrace, Sweep
from certify.model.waveforms import Capture, Waveform

__all__ = [
    "Analyzer",
    "Answer",
    "Band",
    "BandKey",
    "Bench",
    "Burst",
    "Capture",
    "Conditions",
    "Counter",
    "Dbm",
    "DbmPerMhz",
    "Decibels",
    "DutPlugin",
    "Finding",
    "FrontEnd",
    "Generator",
    "Hertz",
    "InBandChapter",
    "InputError",
    "Mast",
    "NetworkAnalyzer",
    "Oscilloscope",
    "Percent",
    "PowerMeter",
    "Procedure",
    "RawTrace",
    "Reading",
    "Result",
    "ScpiDriver",
    "Seconds",
    "Spec",
    "Step",
    "Supply",
    "Sweep",
    "Switch",
    "Tone",
    "Turntable",
    "Unmeasurable",
    "Verdict",
    "Waveform",
    "note",
    "number",
    "series",
    "word",
]
