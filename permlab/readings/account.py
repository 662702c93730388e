"""How a file was read, so that a misreading can be seen."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]  # NaN where there is no reading
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_RANGES = 6


@dataclass
class Account:
    form: str = ""
    columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was skipped or worked out, and why
    doubts: list[str] = field(default_factory=list)  # what cannot be right; these follow the result around

    def note(self, rows: Indices, what: str) -> None:
        if len(rows):
            self.notes.append(f"{name_rows(rows)}: {what}")

    def doubt(self, rows: Indices, what: str) -> None:
        if len(rows):
            self.doubts.append(f"{name_rows(rows)}: {what}")

    def lines(self) -> Iterable[str]:
        yield self.form
        yield from (f"  {line}" for line in (*self.columns, *self.notes))
        yield from (f"  CHECK {line}" for line in self.doubts)


def name_rows(rows: Indices) -> str:
    """As in "rows 3, 7-9"."""
    rows = np.sort(rows)
    rows = rows[np.diff(rows, prepend=-1) > 0]
    ends = np.flatnonzero(np.diff(rows, append=-1) != 1)[:_MOST_RANGES]
    starts = [0, *(ends[:-1] + 1)]
    ranges = [f"{rows[a]}" if a == b else f"{rows[a]}-{rows[b]}" for a, b in zip(starts, ends, strict=True)]
    more = len(rows) - 1 - ends[-1]
    return f"row{'s' * (len(rows) > 1)} {', '.join(ranges)}{f' and {more} more' if more else ''}"
