"""The table of readings that every later step works on."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from permlab.model.fact import Fact
from permlab.readings.arrays import Indices, Mask, Numbers
from permlab.readings.import_report import ColumnUse, ImportReport, name_rows
from permlab.readings.table.columns import Column
from permlab.readings.table.headings import dimension_of, split_unit, unit_of
from permlab.readings.table.layout import TableLayout
from permlab.readings.table.settings import ColumnSettings
from permlab.readings.table.timestamps import is_missing
from permlab.readings.table.title_block import TitleEntry
from permlab.readings.table.vocabulary import DIMENSIONS, LABELS, TIMES

# A log of up to this many rows is taken to hold manual readings, and each of its intervals is a
# determination. A longer one is taken to come from a logger, with noise. The value is a judgement.
SHORT_LOG = 30


@dataclass
class ReadingsTable:
    """The columns of a file of readings as arrays in SI, by names such as "head" and "inflow".

    `table[name]` gives a column and marks it as used, for the import report. `table.values[name]` only looks.
    """

    layout: TableLayout
    settings: ColumnSettings
    report: ImportReport
    rows: Indices  # This has each row's number in the file, counted from 1.
    columns: dict[str, Column] = field(default_factory=dict)
    values: dict[str, Numbers] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    # A burette may have been refilled at the rows with these numbers.
    possible_refills: list[int] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)  # The columns with these headings hold no readings.
    title: list[TitleEntry] = field(default_factory=list)  # These figures stand around the table.
    decimal: str | None = None  # This is the decimal mark, if the columns show one.

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> Numbers:
        self.used.add(name)
        return self.values[name]

    def heading(self, name: str) -> str:
        """Return a column's heading as the file has it."""
        return self.columns[name].heading

    @property
    def taken(self) -> set[int]:
        """The columns with these indices in the file have been used."""
        used = [column for name, column in self.columns.items() if name in self.used]
        return {index for column in used for index in (column.index, *column.joined)}

    def rename(self, old: str, new: str) -> None:
        """Give a column the name of another quantity."""
        self.columns[new], self.values[new] = replace(self.columns.pop(old), name=new), self.values.pop(old)

    def name_rows(self, which: Mask | Indices | slice) -> Fact | None:
        """Return the chosen rows as the `rows` of a fact, or None if none is chosen."""
        return name_rows(self.rows[which])

    def among(self, numbers: Iterable[int]) -> Mask:
        """Return which rows have one of these numbers in the file."""
        return np.isin(self.rows, np.fromiter(numbers, np.intp), kind="table")

    def keep(self, which: Mask | Indices) -> None:
        """Keep only the chosen rows, and drop any column that is then empty."""
        self.rows = self.rows[which]
        kept = {name: values[which] for name, values in self.values.items()}
        self.values = {name: values for name, values in kept.items() if not is_missing(values).all()}

    def sample(self, which: Indices | slice) -> "ReadingsTable":
        """Return a copy of the chosen rows, on which a reading can be tried without leaving any trace."""
        return replace(
            self,
            report=ImportReport(),
            rows=self.rows[which],
            columns={name: replace(column) for name, column in self.columns.items()},
            values={name: values[which] for name, values in self.values.items()},
            used=set(),
            possible_refills=[],
        )

    def report_columns(self) -> None:
        """Tell the import report which columns were used, and how. Call this once the table has been read."""
        used = [column for name, column in self.columns.items() if name in self.used]
        for column in used:
            missing = int(is_missing(self.values[column.name]).sum()) if column.name in self else 0
            self.report.column_facts[column.name] = Fact(
                "readings.column",
                heading=column.heading,
                unit=column.unit,
                remark=column.remark,
                missing=missing or None,
            )
        self.report.column_uses = [self._use_of(index) for index in range(len(self.layout.headings))]
        self.report.unused_headings = [
            each.heading for each in self.report.column_uses if each.heading and each.use == "unused"
        ]

    def _use_of(self, index: int) -> ColumnUse:
        heading, reference = self.layout.headings[index], self.layout.reference(index)
        units = (each.unit for each in self.columns.values() if each.index == index)
        unit = heading.unit or next(units, "") or unit_of(heading.text)
        if unit and split_unit(reference)[1] != unit:
            reference = f"{reference} [{unit}]"
        # Only words, dates, clock times and temperatures can be read without a unit.
        suited = [name for name, each in DIMENSIONS.items() if dimension_of(unit, each)]
        names = suited if unit else [*TIMES, *LABELS, "temperature"]
        use: Literal["used", "compared", "unused"] = (
            "used" if index in self.taken else "compared" if index in self.report.compared else "unused"
        )
        others = [name for name in names if name != heading.name]
        return ColumnUse(index + 1, heading.text, reference, heading.name, unit, use, [*others, "ignore"])
