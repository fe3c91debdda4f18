"""When an FMCW sensor's ramps come: in trains, with idle time, and from transmitters in turn."""

import math
from functools import lru_cache

from certify.sim.gates import ALWAYS, Gate

# A train this little short of another ramp has only been rounded.
_ROUNDED = 0.02


@lru_cache(maxsize=64)
def ramps_in(trains: Gate, time_s: float, spacing_s: float, turn: int = 0, turns: int = 1) -> Gate:
    """On during every `turns`-th ramp, from the ramp numbered `turn`."""
    if trains is ALWAYS:
        return Gate(time_s, turns * spacing_s, (turn * spacing_s,))
    if spacing_s > time_s:
        count = math.floor((trains.length_s - time_s) / spacing_s + _ROUNDED) + 1
    else:
        # The end of the train cuts its last ramp short.
        count = math.ceil(trains.length_s / spacing_s - _ROUNDED)
    numbers = range(turn, max(count, 1), turns) or range(turn, turn + 1)
    starts_s = tuple(first_s + n * spacing_s for first_s in trains.starts_s for n in numbers)
    return Gate(time_s, max(trains.period_s, starts_s[-1] + time_s), starts_s, trains.jitter_s)


def while_on(trains: Gate, time_s: float, spacing_s: float, turn: int = 0, turns: int = 1) -> Gate:
    """When the RF is on."""
    without_idle = spacing_s <= time_s and turns == 1
    return trains if without_idle else ramps_in(trains, time_s, spacing_s, turn, turns)
