"""One-dimensional consolidation."""

from permlab.soil.water import UNIT_WEIGHT

T50, T90 = 0.197, 0.848  # time factors


def coefficient(time_factor: float, path: float, time: float) -> float:
    """cv, from the time taken to reach that factor over this drainage path."""
    return time_factor * path**2 / time


def conductivity(cv: float, strain: float, stress: float) -> float:
    """k = cv mv γw, where this rise in stress gave this volume strain."""
    return cv * strain / stress * UNIT_WEIGHT
