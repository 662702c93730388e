"""Finds the labelled figures that stand above, beside or below a table, such as "Diameter: 71.1 mm"."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from permlab.model.spelling import number_and_unit, tidy
from permlab.readings.files.grid import Row
from permlab.readings.table.headings import Heading, is_unit, read_heading, read_label

# This matches a number that stands alone: not in a word, a unit, a date or "at 20 °C".
_NUMBER = re.compile(
    r"(?<![^\s=:≈])(?<!\bat )(?<!@ )(?<!\d:)(\d+(?:[.,]\d+)*|[.,]\d+)((?:[eE]| ?[x×*·] ?10\^?)[-+]?\d+)?"
    r"(?![\d.,]*[-/:)\]]\S|[\d.,]*[)\]]|\d)"
)
# This matches the one or two words after a number, which may be its unit.
_WORDS_AFTER = re.compile(r"\s*[(\[]?([^\s,;)\]]+)( [^\s,;)\]]+)?[)\]]?")
# This matches a size whose labels follow its figures, as in "100 mm dia x 80 mm long".
_SIZE = re.compile(
    r"(?i)(\d[\d.,]* ?[a-z]+) (?:dia\w*|ø)\.? ?[x×,] ?(\d[\d.,]* ?[a-z]+) (?:long|high|thick)\b"
)
_LONGEST_ROW = 1000  # A longer row is taken to be no part of a title block, which keeps the search quick.
# A title block may give these in place of a column, if they were the same throughout.
CONSTANTS = (
    "head", "head_start", "head_end", "bias", "inlet_pressure", "outlet_pressure", "cell_pressure",
    "temperature", "tare", "volume", "duration",
)  # fmt: skip
# A label is taken for one of those only if it has such a word. A bare "volume" may be the specimen's.
_CONSTANT_WORDS = re.compile(
    r"(?i)head|press|bias|temp|tare|empty|beaker|container|collect|interval|of water|\bh[012]\b"
)


@dataclass(frozen=True)
class TitleEntry:
    """One labelled figure of a title block."""

    heading: Heading  # Its name is a key of `vocabulary.STATED_KINDS`, or one of CONSTANTS.
    number: float  # This is in the heading's unit.
    rounding: float  # The last digit that was written leaves it uncertain by this share.


def read_title_block(rows: Iterable[Row], decimal: str | None) -> list[TitleEntry]:
    """Return the known figures in these rows. A figure's label stands to its left, or else above it."""
    tidied = [list(map(tidy, row)) for row in rows if sum(map(len, row)) < _LONGEST_ROW]
    lines = [_SIZE.sub(r"; diameter \1; length \2;", "\t".join(row)) for row in tidied]
    for labels, cells in pairwise(tidied):
        if not _NUMBER.search("\t".join(labels)):
            pairs = zip(labels, cells, ["", *cells], strict=False)
            lines += [f"{a}\t{b}" for a, b, left in pairs if _NUMBER.match(b) and not _heading(left, "")]
    return [entry for line in lines for entry in _entries(line, decimal)]


def rounding_of(cell: str) -> float:
    """Return half of the last digit of a number as it was written, as a share of that number."""
    found = _NUMBER.search(cell.lstrip("+- "))
    digits = int(re.sub(r"\D", "", found[1])[:20]) if found else 0
    return 0.5 / digits if digits else 0.0


def _entries(line: str, decimal: str | None) -> Iterator[TitleEntry]:
    start = 0
    for found in _NUMBER.finditer(line):
        if found.start() < start:
            continue
        before, start, unit = line[start : found.start()], found.end(), ""
        if after := _WORDS_AFTER.match(line, start):
            both = after[1] + (after[2] or "")
            if is_unit(both):
                unit, start = both, after.end()
            elif is_unit(after[1]):
                unit, start = after[1], after.end(1)
        heading = _heading(before, unit)
        if not heading and unit:  # What looked like its unit may be the next label, such as L.
            heading, start = _heading(before, ""), found.end() if _heading(before, "") else start
        try:
            quantity = number_and_unit(found[0], decimal)
        except ValueError:  # The comma could mark decimals or thousands.
            continue
        if heading and quantity and quantity[0]:
            yield TitleEntry(heading, quantity[0], rounding_of(found[0]))


def _heading(before: str, unit: str) -> Heading | None:
    """Return what the text before a number calls it, if that is known and has a unit that suits it."""
    cells = [cell for cell in (each.strip(" =:≈#,;") for each in re.split("[\t;]", before)) if cell]
    if (
        len(cells) > 1
        and is_unit(cells[-1].strip("[]()"))
        and not unit
        and not read_label(cells[-1] + " [m]").name
    ):
        unit = cells.pop().strip("[]()")
    # A symbol may have a cell of its own after the label, and words that were split at spaces have one each.
    short = len(cells) > 1 and len(cells[-1]) <= 2
    labels = [" ".join(cells[-2:])] if short else []
    for label in [*labels, *cells[-1:]]:
        text = f"{label} [{unit}]" if unit else label
        heading = read_label(text)
        if not heading.name and _CONSTANT_WORDS.search(label):
            own = read_heading(text)
            name = {"h1": "head_start", "h2": "head_end"}.get(own.name or "", own.name)
            heading = replace(own, name=name) if name in CONSTANTS else heading
        if heading.name and heading.dimension:
            return replace(heading, text=label)
    return None
