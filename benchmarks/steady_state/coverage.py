"""Measures whether the 95 % interval holds the true k, when every instrument errs within its limits."""

from random import Random

import numpy as np

from benchmarks.steady_state.replay import replay
from permlab.model.scan import Role
from permlab_simulators.logs import SOUND, make_log


def covered(seed: int, typed: bool) -> tuple[bool, float] | None:
    """Return whether the interval holds the true k, and its half-width, or None if there is no verdict."""
    log, random = make_log(SOUND[seed % len(SOUND)], seed), Random(seed)
    length, volume = random.choice((1e-4, 3e-4, 5e-4)), random.choice((0.005, 0.01, 0.03))
    head, warmth = random.choice((0.002, 0.01, 0.03)), random.choice((0.2, 0.5, 1.0))
    for role in (Role.INFLOW, Role.OUTFLOW):
        log.values[role] *= 1 + random.uniform(-volume, volume)
    log.values[Role.HEAD] += random.uniform(-head, head)
    log.values[Role.TEMPERATURE] += random.uniform(-warmth, warmth)
    measured = {
        name: f"{float(text.split()[0]) + random.uniform(-length, length)} m"
        for name, text in log.test["specimen"].items()
    }
    limits = {
        "length_accuracy": f"{length} m",
        "volume_accuracy": volume,
        "head_accuracy": f"{head} m",
        "temperature_accuracy": f"{warmth} degC",
    }
    if typed:  # The operator takes twelve readings.
        rows = np.arange(0, len(log.time), len(log.time) // 12)
        log.time, log.stretch = log.time[rows], log.stretch[rows]
        log.values = {role: column[rows] for role, column in log.values.items()}
    *_, (_, last) = replay(log, typed, specimen=measured, apparatus=limits)
    if not (last.steady and last.k_ref and last.k_uncertainty):
        return None
    return abs(log.k / last.k_ref - 1) <= last.k_uncertainty, last.k_uncertainty
