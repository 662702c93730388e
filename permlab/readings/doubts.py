"""Results that no soil gives, which mostly mean a wrong unit."""

import numpy as np

from permlab.model.result import Result
from permlab.readings.account import Account, Indices, Numbers

LEAST_K, MOST_K = 1e-14, 1.0  # m/s: below compacted bentonite, above clean gravel
MOST_GRADIENT = 5000.0
MOST_SATURATION = 1.1
MOST_B = 1.1


def doubt_result(result: Result, rows: Indices, ends: Numbers, account: Account) -> None:
    """`rows` are those of permeation, and `ends` the seconds into it at which each was read."""
    found = result.determinations
    if len(rows) and found:
        at = rows[np.searchsorted(ends, [each.end - 1e-6 for each in found]).clip(max=len(rows) - 1)]
        k, gradient = np.array([(each.k, each.gradient) for each in found]).T
        # Noise may make one interval of a long log come out at nought or below.
        odd = (k > MOST_K) | (
            (k < LEAST_K) & ((k > 0) | (len(rows) <= len(found) + 1) | ((result.k or 0) <= 0))
        )
        if odd.any():
            account.doubt(
                at[odd], f"k of {k[odd][0]:.1e} m/s is outside the range of any soil; check the units"
            )
        account.doubt(
            at[gradient > MOST_GRADIENT], f"a gradient of {gradient.max():.0f}; check the head's unit"
        )
    elif result.k is not None and not LEAST_K <= result.k <= MOST_K:
        account.doubt(rows, f"k of {result.k:.1e} m/s is outside the range of any soil; check the units")
    elif result.k is None:
        account.doubt(rows, "these readings give no k")
    for when, state in (("initial", result.specimen.initial), ("final", result.specimen.final)):
        if (state.saturation or 0) > MOST_SATURATION or (state.void_ratio or 0) < 0:
            size = f"of {state.saturation:.0%}" if (state.saturation or 0) > 0 else "with no voids"
            account.doubts.append(
                f"the {when} saturation {size} cannot be; check masses, sizes and particle_density"
            )
    if (result.saturation.b_value or 0) > MOST_B:
        account.doubts.append(f"B of {result.saturation.b_value:.2f} cannot be; check the pressures' units")
