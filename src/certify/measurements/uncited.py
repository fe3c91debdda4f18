"""Another market's results follow the steps of the Japanese methods, but do not cite them."""

import re
from collections.abc import Iterable

from certify.model.notes import Note, note
from certify.model.results import Result

_CITATION = re.compile(r" \(\d[.-]\d[ \d,()]*\)")
# Each sentence that has a citation, as it reads without one.
UNCITED = (
    note("Converted from {rbw}"),
    note("Measured with an RBW of {rbw}."),
    note(
        "Converted with the nominal width of the {rbw} filter. The procedure rbw-check measures it."
    ),
    note(
        "Measured from I/Q captures, through a Gaussian filter in software. Their level was moved "
        "by {tie} dB to agree with a swept reading."
    ),
    note(
        "This lab uses a screened search as an equivalent method. One pass with a wider RBW clears "
        "what stays under the limit, since a narrower RBW cannot read higher. The rest is searched "
        "once with the method's RBW, at the measured burst period."
    ),
    note(
        "The DUT file names no antennas, so the device was measured as a whole. Of transmitters "
        "that take turns, the strongest counts."
    ),
)


def uncited(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(x.model_copy(update={"template": _CITATION.sub("", x.template)}) for x in notes)


def uncited_row(row: Result) -> Result:
    """The figure by the 3 dB rule has no place in it either."""
    details = (x for x in row.details if x.name != "within_3db")
    return row.but(
        remarks=uncited(row.remarks),
        details=tuple(x.model_copy(update={"label": uncited([x.label])[0]}) for x in details),
    )
