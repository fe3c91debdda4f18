from certify.bench.ranging import Carrier
from certify.bench.routing import Need, Router
from certify.model.bands import Band
from certify.model.bench import BenchFile
from support import one_path_bench

LNA = {
    "name": "lna",
    "range": ["30 MHz", "7 GHz"],
    "loss": "-35 dB",
    "rejection": "70 dB",
    "amplifier": {"compression": "-25 dBm", "noise_figure": "3 dB"},
}
LOW = Band(1e9, 2e9)


def paths_for(*needs, carrier_hz=8e9):
    bench = one_path_bench()
    bench["paths"].append(LNA)
    chosen = Router(BenchFile.model_validate(bench)).routes(needs, Carrier(carrier_hz, 0.0))
    return [[route.path and route.path.name for route in routes] for routes in chosen]


def test_a_path_that_one_band_needs_serves_the_others_too():
    assert paths_for(Need(LOW, -165), Need(Band(2e9, 3e9), -120)) == [["lna"], ["lna"]]


def test_an_amplifier_is_avoided_where_the_carrier_would_compress_it():
    assert paths_for(Need(LOW, -165), carrier_hz=4e9) == [["direct"]]


def test_an_amplifier_is_avoided_where_an_emission_at_the_limit_would_compress_it():
    assert paths_for(Need(LOW, -110, limit_dbm=-30)) == [["direct"]]
    assert paths_for(Need(LOW, -110, limit_dbm=-70)) == [["lna"]]


def test_what_no_path_covers_is_left_over():
    assert paths_for(Need(Band(20e9, 30e9), -120)) == [["direct", None]]
