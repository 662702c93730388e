"""Notices rows that have more fields than there are headings, as when an instrument adds milliseconds."""

from collections import Counter
from itertools import combinations

from permlab.model.fact import Fact
from permlab.readings.files.grid import TOP_ROWS
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.headings import is_figure
from permlab.readings.table.layout import TableLayout
from permlab.readings.table.settings import ColumnSettings
from permlab.readings.table.vocabulary import REMARKS

_ROWS_SAMPLED = 50
_MOST_APART = 2  # Up to this many fields with no heading may stand anywhere. More must stand together.


def check_every_field_has_heading(layout: TableLayout, settings: ColumnSettings) -> None:
    """Raise OpenQuestion if most rows have numbers beyond the last heading, since any field may lack one."""
    by_number = any(wanted.lower().startswith("column") for wanted in settings.headings.values())
    if settings.unheaded or by_number or layout.is_gds or layout.is_export or not layout.has_readings:
        return
    headed = max(index for index, each in enumerate(layout.headings, 1) if each.text)
    rows = [row for row in layout.grid.top[layout.first :][:_ROWS_SAMPLED] if sum(map(is_figure, row)) > 1]
    has_remarks = bool(REMARKS.match(layout.headings[headed - 1].text))
    widths = Counter(_width(row, headed, has_remarks and len(row) > len(layout.headings)) for row in rows)
    [(width, count)] = widths.most_common(1) or [(0, 0)]
    extra = width - headed
    # A field may have been pushed beyond the headings although it is empty, or each row ends in a separator.
    is_empty = (
        extra == 0
        and layout.grid.height <= TOP_ROWS
        and bool(rows)
        and all(len(row) == len(layout.headings) + 1 for row in rows)
    )
    width, extra = width + is_empty, extra + is_empty
    if extra <= 0 or count < 0.75 * len(rows):
        return
    places = range(1, width + 1)
    together = [tuple(places[start : start + extra]) for start in range(headed, -1, -1)]
    if [row[0].strip() for row in rows] == [str(number) for number in range(1, len(rows) + 1)]:
        together.insert(1, together.pop())  # The rows may be numbered, so the first field is offered early.
    choices = dict.fromkeys([*together, *(combinations(places, extra) if extra <= _MOST_APART else ())])
    # A spreadsheet gives every row the same width, and often has working beside its table.
    padded = all(len(row) <= len(layout.headings) for row in rows)
    raise OpenQuestion(
        Fact("readings.unheaded-field", fields=width, headings=headed),
        answers=[{"unheaded": ", ".join(map(str, choice))} for choice in choices],
        asking=Asking.ASSUME if padded or is_empty else Asking.SETTLE,
    )


def _width(row: list[str], headed: int, ends_in_remark: bool) -> int:
    """Return how many fields a row has: its headings, and the numbers that have pushed on beyond them."""
    width = headed - ends_in_remark
    while width < len(row) and is_figure(row[width]):
        width += 1
    return width + ends_in_remark
