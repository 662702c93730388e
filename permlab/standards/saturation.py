"""When B shows that a specimen is saturated (ISO 17892-11 6.3.3.3).

The procedure ends saturation by this rule, and the result's check judges the test by it.
"""

from collections.abc import Sequence

SATURATED_B = 0.95
LEAST_PLATEAU_B = 0.90  # A lower plateau may be a leak or a dead transducer, so the operator must judge it.
PLATEAU_RANGE = 0.01  # B is read to about this much.
PLATEAU_SPAN = 100e3  # Pa. Over a smaller rise in back pressure, B may change too little to be seen.


def is_plateau(checks: Sequence[tuple[float | None, float]]) -> bool:
    """Return whether more back pressure has stopped changing B. Each check is a back pressure and its B.

    The last three or more checks must span `PLATEAU_SPAN`, and all their B must lie within `PLATEAU_RANGE`.
    So a B that is falling is no plateau. Where no back pressures were recorded, three checks will do.
    """
    if len(checks) < 3:
        return False
    last = checks[-1][0]
    for first in reversed(range(len(checks) - 2)):
        pressure = checks[first][0]
        if last is None or pressure is None or pressure <= last - PLATEAU_SPAN:
            values = [b for _, b in checks[first:]]
            return round(max(values) - min(values), 9) <= PLATEAU_RANGE
    return False
