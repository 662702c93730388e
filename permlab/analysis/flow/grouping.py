"""Decides which spans make up each determination."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from permlab.analysis.flow.span import Span
from permlab.standards.stop_limits import StopLimits

# Each determination that gives k lasts at least this share of the step, so that four cover about a third.
SHARE = 0.068
EARLIER_SHARE = 0.025  # Those before them only show the course of k, and may be shorter.

Size = Callable[[Span], float]  # It gives a span's volume or fall in graduations.


def short_table(spans: Sequence[Span], size: Size, limits: StopLimits) -> Iterator[Span]:
    """Return the determinations of a short table, latest first.

    Each row stands alone unless it is too small. It then joins the next row, or failing that the one before.
    """
    least, remaining = limits.graduations, limits.head_remaining
    groups: list[Span] = []
    for span, later in zip(spans, [*spans[1:], None], strict=False):
        if groups and size(groups[-1]) < least and groups[-1].joins(span, remaining):
            span = groups.pop() + span
        ends_stretch = not (later and span.joins(later, remaining))
        if ends_stretch and groups and size(span) < least and groups[-1].joins(span, remaining):
            span = groups.pop() + span
        groups.append(span)
    return reversed(groups)


def long_log(
    spans: Sequence[Span], size: Size, limits: StopLimits, seconds: float, earlier: float
) -> Iterator[Span]:
    """Yield the determinations of a long log, latest first.

    As far as the breaks allow, each has enough graduations and lasts `seconds`, or `earlier` if it is too
    early to give k.
    """
    groups = _from_the_end(spans, size, limits, seconds, earlier)
    latest = list(islice(groups, 2 * limits.count))
    # What is left over beside a break is not a determination, unless the breaks allow nothing better.
    least_size = min(limits.graduations, max(map(size, latest), default=0.0) / 2)
    least_seconds = min(earlier, max((group.duration for group in latest), default=0.0) / 2)
    for part in (latest, groups):
        for group in part:
            # A very long one counts however small it is, so that a flow that has stopped is seen.
            if group.duration >= seconds * 4 or (
                size(group) >= least_size and group.duration >= least_seconds
            ):
                yield group


def _from_the_end(
    spans: Sequence[Span], size: Size, limits: StopLimits, seconds: float, earlier: float
) -> Iterator[Span]:
    """Join spans backward until each group is whole. One that cannot be made whole joins the later group."""

    def whole(group: Span) -> bool:
        least = seconds if count < limits.count else earlier
        return group.duration >= least and size(group) >= limits.graduations

    count, later, group, remaining = 0, None, None, limits.head_remaining
    for span in (*reversed(spans), None):
        if group and span and span.joins(group, remaining) and not whole(group):
            group = span + group
            continue
        if group and later and group.joins(later, remaining) and not whole(group) and size(group) > 0:
            group = group + later
        elif later:
            yield later
        count, later, group = count + bool(group), group, span
    if later:
        yield later
