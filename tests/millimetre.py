"""Scenes for the radar's and the sensors' tests."""

from certify.formats.config.loading import overlaid
from support import bundled_toml, sim_bench

# The timing of the council's report, whose figures the tests quote.
REPORTS_OWN = {
    "demo-pulse": {
        "burst": {"length": "2.7 ms", "period": "33 ms"},
        "pulse": {"width": "1.5 ns", "period": "26.6 ns", "shape": "gaussian"},
    },
    "demo-fmcw": {
        "burst": {"length": "2.128 ms", "period": "33 ms"},
        "chirp": {"bandwidth": "5.35 GHz", "time": "133 us"},
    },
}


def demo(name, **simulate):
    """With these true values, and none of the demo's own faults."""
    data = bundled_toml("sim", "duts", f"{name}.toml")
    own = {
        key: value for key, value in data["simulate"].items() if key not in ("spurs", "harmonic")
    }
    data |= REPORTS_OWN.get(name.removesuffix("-air"), {})
    return data | {"simulate": overlaid(own, simulate)}


def bench(*without, paths=(), **changes):
    """The simulated bench without some roles, and with `paths` in place of their namesakes."""
    data = sim_bench("keysight-x-series-50", **changes)
    data["instruments"] = {k: v for k, v in data["instruments"].items() if k not in without}
    kept = {p["name"]: p for p in data["paths"] if p.get("instrument") not in without}
    for path in paths:
        kept[path["name"]] = overlaid(kept.get(path["name"], {}), path)
    return data | {"paths": list(kept.values())}


def only(procedure, *ranges):
    """Waivers that leave `ranges`, given in gigahertz, of a sensor's sweep."""
    edges = [0.03, *(edge for each in ranges for edge in each), 128]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    parts = [part for a, b in gaps for part in ((a, min(b, 57)), (max(a, 64), b))]
    return [
        {
            "procedure": procedure,
            "range": [f"{a} GHz", f"{b} GHz"],
            "basis": "filter",
            "reason": "x",
        }
        for a, b in parts
        if a < b
    ]


def detail(result, name):
    (value,) = [each.value for each in result.details if each.name == name]
    return value
