"""The report of how a file was read, in which the operator can see a misreading."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from permlab.model.fact import Fact
from permlab.model.file_evidence import FileEvidence, Stated
from permlab.model.words import sentence
from permlab.readings.arrays import Indices

# These two keep a line of the report short. What is beyond them is only counted.
_MOST_RANGES = 6
_MOST_UNUSED = 8


@dataclass(frozen=True)
class ColumnUse:
    """What became of one column of a file, and what else a person could say that it holds.

    The line `meaning = reference` under [columns] in the test file gives the column any of its meanings.
    """

    number: int  # This is counted from 1.
    heading: str
    reference: str  # This names the column under [columns], with its unit.
    meaning: str | None
    unit: str
    use: Literal["used", "compared", "unused"]
    other_meanings: list[str]


@dataclass
class ImportReport:
    """How a file of readings was read: its format, its columns, what was skipped and what looks wrong.

    The fields hold this as data, and the properties give the same in words.
    """

    form_fact: Fact | None = None  # This says what kind of file and table it is.
    column_facts: dict[str, Fact] = field(default_factory=dict)  # These say where each quantity came from.
    unused_headings: list[str] = field(default_factory=list)
    note_facts: list[Fact] = field(default_factory=list)  # These say what was skipped or worked out.
    warning_facts: list[Fact] = field(default_factory=list)  # These say what cannot be right.
    compared: set[int] = field(default_factory=set)  # The columns with these indices were only compared.
    column_uses: list[ColumnUse] = field(default_factory=list)
    table: str | None = None  # This is what the table was taken to mean, as a value of `table` in [columns].
    table_choices: list[str] = field(default_factory=list)
    specimens: list[str] = field(default_factory=list)  # Each of these is a value of `specimen` in [columns].
    # The rest is for the analysis, and `FileEvidence` explains it. Each doubt is among the warnings too.
    stated: list[Stated] = field(default_factory=list)
    direction: Literal["upward", "downward"] | None = None
    between_manometers: bool = False
    corrections: dict[str, Fact] = field(default_factory=dict)
    doubt_facts: list[Fact] = field(default_factory=list)

    def note(self, fact: Fact) -> None:
        """Record how something was read. A fact whose `rows` is None applies to no row, and is dropped."""
        if fact.quantities.get("rows", True):
            self.note_facts.append(fact)

    def warn(self, fact: Fact) -> None:
        """Record what cannot be right. A fact whose `rows` is None applies to no row, and is dropped."""
        if fact.quantities.get("rows", True):
            self.warning_facts.append(fact)

    def doubt(self, fact: Fact) -> None:
        """Record a warning that puts k in doubt. A fact whose `rows` is None is dropped."""
        if fact.quantities.get("rows", True):
            self.warning_facts.append(fact)
            self.doubt_facts.append(fact)

    def correct(self, name: str, fact: Fact) -> None:
        """Record how a matter that bears on k was settled. The result lists it among its corrections."""
        self.note_facts.append(fact)
        self.corrections[name] = fact

    def evidence(self) -> FileEvidence:
        """Return what the analysis needs to know of the file, besides its readings."""
        return FileEvidence(
            stated=tuple(self.stated),
            direction=self.direction,
            between_manometers=self.between_manometers,
            corrections=dict(self.corrections),
            doubts=tuple(self.doubt_facts),
        )

    @property
    def form(self) -> str:
        return sentence(self.form_fact) if self.form_fact else ""

    @property
    def columns(self) -> list[str]:
        width = max(map(len, self.column_facts), default=0)
        lines = [f"{name:{width}}  {sentence(fact)}" for name, fact in self.column_facts.items()]
        if compared := [each.heading for each in self.column_uses if each.use == "compared"]:
            lines.append(sentence(Fact("readings.compared", headings=compared)))
        if unused := self.unused_headings:
            more = len(unused[_MOST_UNUSED:]) or None
            lines.append(sentence(Fact("readings.unused", headings=unused[:_MOST_UNUSED], more=more)))
        return lines

    @property
    def notes(self) -> list[str]:
        return list(map(sentence, self.note_facts))

    @property
    def warnings(self) -> list[str]:
        return list(map(sentence, self.warning_facts))

    doubts = warnings  # Release 0.1 gave the warnings this name, and programs may use it.

    def as_document(self) -> dict[str, Any]:
        """Return the report as a JSON document, in which each choice is a line of [columns]."""

        def said(facts: list[Fact]) -> list[dict[str, Any]]:
            return [{"text": sentence(fact), **fact.as_document()} for fact in facts]

        return {
            "form": self.form,
            "table": self.table,
            "other_tables": [each for each in self.table_choices if each != self.table],
            "specimens": self.specimens,
            "columns": list(map(asdict, self.column_uses)),
            "notes": said(self.note_facts),
            "warnings": said(self.warning_facts),
        }

    def lines(self) -> Iterator[str]:
        """Yield the whole report, as `permlab reduce` prints it."""
        yield self.form
        yield from (f"  {line}" for line in (*self.columns, *self.notes))
        yield from (f"  {sentence(Fact('readings.warning', warning=fact))}" for fact in self.warning_facts)


def name_rows(rows: Indices) -> Fact | None:
    """Return these row numbers as a fact that reads like "rows 3, 7-9", or None if there are none."""
    if not len(rows):
        return None
    rows = np.sort(rows)
    rows = rows[np.diff(rows, prepend=-1) > 0]
    ends = np.flatnonzero(np.diff(rows, append=-1) != 1)[:_MOST_RANGES]
    starts = [0, *(ends[:-1] + 1)]
    ranges = [
        first if first == last else Fact("readings.row-range", first=first, last=last)
        for first, last in zip(rows[starts].tolist(), rows[ends].tolist(), strict=True)
    ]
    more = len(rows) - 1 - int(ends[-1])
    return Fact("readings.rows", several=len(rows) > 1, ranges=ranges, more=more or None)
