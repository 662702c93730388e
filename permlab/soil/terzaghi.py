"""Terzaghi's theory of one-dimensional consolidation."""

from permlab.soil.water import UNIT_WEIGHT

T50, T90 = 0.197, 0.848  # These are the time factors at 50 % and 90 % of primary consolidation.


def coefficient(time_factor: float, path: float, time: float) -> float:
    """Return cv, from the time taken to reach this time factor over this drainage path."""
    return time_factor * path**2 / time


def conductivity(cv: float, strain: float, stress: float) -> float:
    """Return k = cv mv γw, where this rise in stress gave this volume strain."""
    return cv * strain / stress * UNIT_WEIGHT
