"""Takes the time without flow out of a ring's record, as when its supply was shut overnight."""

from dataclasses import replace
from itertools import accumulate, pairwise

from permlab.analysis.condensed_log import CondensedLog, Curve
from permlab.analysis.flow.stoppages import STILL_SHARE, had_flow
from permlab.analysis.ring.record import Ring
from permlab.analysis.rounding import LEVEL_STEPS, VOLUME_STEPS, rounding
from permlab.model.plan import Plan

# In the field a volume (in m³) and a level (in m) are read no better than this, however they are written.
FINEST_VOLUME, FINEST_LEVEL = 1e-7, 1e-3
NOISES = 4  # In a log, a change of this many standard deviations counts as one graduation.


def without_stoppages(ring: Ring, plan: Plan, *, whole: bool) -> Ring:
    """Return the record with its clock stopped whenever the flow was. The ring itself is not changed."""
    intake = ring.intake.curve(whole=whole)
    seconds = [end - start for start, end in pairwise([0.0, *intake.times])]
    changes = [after - before for before, after in pairwise([0.0, *intake.values])]
    if not ring.typed:
        seconds, changes = _sharpened(seconds, changes)
    flowed = had_flow(seconds, changes, _graduation(ring, plan, intake))
    if all(flowed):
        return ring
    lost = (0.0 if flow else each for each, flow in zip(seconds, flowed, strict=True))
    stopped = Curve([0.0, *accumulate(seconds)], [0.0, *accumulate(lost)])

    def retimed(readings: CondensedLog) -> CondensedLog:
        curve, kept = readings.curve(whole=whole), CondensedLog(resolution=readings.resolution)
        for time, value in zip(curve.times, curve.values, strict=True):
            flow_time = time - stopped.between(time)
            if flow_time > (kept.times[-1] if kept.times else 0.0) + 1e-6:
                kept.times.append(flow_time)
                kept.values.append(value)
        return kept

    return replace(
        ring,
        measuring=ring.measuring - stopped.values[-1],
        intake=retimed(ring.intake),
        heads=retimed(ring.heads),
        temperatures=retimed(ring.temperatures),
    )


def _sharpened(seconds: list[float], changes: list[float]) -> tuple[list[float], list[float]]:
    """Move the edges of a log's intervals to where its flow stopped or resumed.

    Each point of a log is a mean, so a sudden stop is spread over the two intervals beside a still one.
    """
    seconds, changes = seconds.copy(), changes.copy()
    rates = [change / each if each else 0.0 for change, each in zip(changes, seconds, strict=True)]
    for way in (1, -1):
        places = list(range(len(rates)))[::way]
        for full, first, second, still in zip(places, places[1:], places[2:], places[3:], strict=False):
            most = STILL_SHARE * rates[full]
            if abs(rates[still]) < most < rates[first] and -most < rates[second] < rates[first] - most:
                both, passed = seconds[first] + seconds[second], changes[first] + changes[second]
                seconds[first] = min(passed / rates[full], both)
                seconds[second], changes[first], changes[second] = both - seconds[first], passed, 0.0
                rates[first], rates[second] = rates[full], 0.0
    return seconds, changes


def _graduation(ring: Ring, plan: Plan, intake: Curve) -> float:
    if plan.method.levels_move:
        stated, steps, finest = plan.apparatus.head_resolution, LEVEL_STEPS, FINEST_LEVEL
    else:
        stated, steps, finest = plan.apparatus.volume_resolution, VOLUME_STEPS, FINEST_VOLUME
    if ring.typed:
        return max(stated or rounding(intake.values, steps), finest)
    return max(stated or 0.0, finest, NOISES * intake.noise())
