"""Which spans make up each determination."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from permlab.analysis.flow.span import Span

GRADUATIONS = 10  # the least in a determination (ASTM D5856 note 9)
SHARE = 0.068  # of the run, at the least, in each of the last four
EARLIER_SHARE = 0.025  # and in those before them, which only show the course of k

Size = Callable[[Span], float]  # in graduations


def short_table(spans: Sequence[Span], size: Size) -> Iterator[Span]:
    """Latest first. Each row stands alone, unless it is too small: then it joins the next, or the last."""
    groups: list[Span] = []
    for span, later in zip(spans, [*spans[1:], None], strict=False):
        if groups and size(groups[-1]) < GRADUATIONS and groups[-1].joins(span):
            span = groups.pop() + span
        if (
            not (later and span.joins(later))
            and groups
            and size(span) < GRADUATIONS
            and groups[-1].joins(span)
        ):
            span = groups.pop() + span
        groups.append(span)
    return reversed(groups)


def long_log(spans: Sequence[Span], size: Size, seconds: float, earlier: float) -> Iterator[Span]:
    """Latest first, each of ten graduations and so many seconds as far as the breaks allow."""
    groups = _from_the_end(spans, size, seconds, earlier)
    latest = list(islice(groups, 8))
    # What is left over beside a break is not a determination, unless the breaks allow nothing better.
    least_size = min(GRADUATIONS, max(map(size, latest), default=0.0) / 2)
    least_seconds = min(earlier, max((group.duration for group in latest), default=0.0) / 2)
    for part in (latest, groups):
        for group in part:
            if group.duration >= seconds * 4 or (
                size(group) >= least_size and group.duration >= least_seconds
            ):
                yield group


def _from_the_end(spans: Sequence[Span], size: Size, seconds: float, earlier: float) -> Iterator[Span]:
    def whole(group: Span) -> bool:
        return group.duration >= (seconds if count < 4 else earlier) and size(group) >= GRADUATIONS

    count, later, group = 0, None, None
    for span in (*reversed(spans), None):
        if group and span and span.joins(group) and not whole(group):
            group = span + group
            continue
        if group and later and group.joins(later) and not whole(group) and size(group) > 0:
            group = group + later
        elif later:
            yield later
        count, later, group = count + bool(group), group, span
    if later:
        yield later
