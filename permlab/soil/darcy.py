"""Darcy's law, for a constant head and for one that decays."""

import math


def standpipe_area(inlet: float | None, outlet: float | None) -> float | None:
    """Return the volume that passes for each unit of fall in head, from the areas of the levels that move."""
    return inlet * outlet / (inlet + outlet) if inlet and outlet else inlet or outlet


def log_mean_head(start: float, end: float) -> float:
    """Return the constant head that passes as much water as one that decays from `start` to `end`."""
    return start if math.isclose(start, end) else (start - end) / math.log(start / end)


def conductivity(flow: float, head: float, length: float, area: float) -> float:
    """Return k = V L / (A t h). With a standpipe and the log-mean head, that is a L / (A t) · ln(h1/h2)."""
    return flow * length / (area * head)
