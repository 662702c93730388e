"""Blank data sheets, as xlsx, for a technician to print or type into. Each reduces once it is filled in."""

from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from typing import Any

from xlsxwriter import Workbook

from permlab.model.method import Method

_ROWS = 20  # This many fill one landscape page, with room to write in each by hand.
_PAGE_WIDTH = 140  # The columns share this many characters, and the remarks take what the others leave.
_COLUMN_WIDTH = 16
_NAVY = "#1b3a5c"


@dataclass(frozen=True)
class BlankColumn:
    """A column of a data sheet, with the spreadsheet's format for its cells."""

    heading: str
    cells: str = "General"  # A reading is shown with just the digits that were typed.


@dataclass(frozen=True)
class BlankSheet:
    """A data sheet for one method in one kind of apparatus."""

    name: str
    title: str
    example: str  # This is the name of an example test file that goes with it.
    instructions: tuple[str, ...]
    columns: tuple[BlankColumn, ...]


_WHEN = BlankColumn("Date", "yyyy-mm-dd"), BlankColumn("Time", "hh:mm:ss")
_HEAD, _TEMPERATURE = BlankColumn("Head (cm)"), BlankColumn("Temperature (°C)")
_LOG = "Fill in a row at each reading, starting when the flow does. Give the date whenever it changes."
_HEAD_ACROSS = "The head is the difference across the specimen, as a height of water. 1 kPa is 10.2 cm."
_REFILL = 'At a refill, fill in one row just before it and one just after. Remark "refilled" on the second.'


def blank_sheets() -> Iterator[BlankSheet]:
    """Yield a sheet for each method and apparatus whose readings differ."""
    for method in Method:
        if method.is_implemented(in_ring=False):
            yield _on_specimen(method)
        if method.is_implemented(in_ring=True):
            yield _in_ring(method)
    yield _in_ring(Method.CONSTANT_HEAD, is_double=True)
    yield _in_cylinder()
    yield _on_double_ring_base()


def _on_specimen(method: Method) -> BlankSheet:
    example = "flexible-wall" if method.holds_head else f"mould-{method}"
    if method.levels_move:
        columns = [BlankColumn("Inlet level (cm)"), BlankColumn("Outlet level (cm)")]
        advice = ["Measure both levels upward from one datum, such as the bench."]
        if not (method.head_falls and method.tail_rises):
            held = "outlet" if method.head_falls else "inlet"
            advice[0] += f" The {held} level stays the same: repeat it in every row."
        advice.append("The test file must give the area or the diameter of each standpipe whose level moves.")
    else:
        inflow = BlankColumn("Pump volume in (mL)" if method.holds_flow else "Burette in (mL)")
        columns = [inflow, BlankColumn("Burette out (mL)"), _HEAD]
        advice = [
            "Write each volume as its scale shows it, and not the change."
            " An end that is not measured may stay empty.",
            _HEAD_ACROSS,
        ]
    instructions = (_LOG, *advice, _REFILL)
    title = f"Permeability test: {_in_words(method)}"
    return BlankSheet(method, title, example, instructions, (*_WHEN, *columns, _TEMPERATURE))


def _in_ring(method: Method, *, is_double: bool = False) -> BlankSheet:
    if method.levels_move:
        columns, example = [_HEAD], f"ring-{method}"
        advice = (
            "The head is the height of the water in the tube above the soil. Read it from the filling on."
        )
    else:
        columns = [BlankColumn("Inner ring reservoir (mL)" if is_double else "Reservoir (mL)"), _HEAD]
        example = "ring-open-double" if is_double else "ring-open-single"
        advice = (
            "Write the reservoir's volume as its scale shows it. The head is the water's depth in the ring."
        )
    outer = ["Keep the outer ring at the same level as the inner. Its water is not measured."] * is_double
    name = "double-ring" if is_double else "ring"
    title = f"{name.capitalize()} infiltration test: {_in_words(method)}"
    instructions = (_LOG, advice, *outer, _REFILL)
    return BlankSheet(f"{name}-{method}", title, example, instructions, (*_WHEN, *columns, _TEMPERATURE))


def _in_cylinder() -> BlankSheet:
    headings = "Trial", "Manometer 1 (cm)", "Manometer 2 (cm)", "Duration (s)", "Volume collected (mL)"
    instructions = (
        "Fill in a row for each trial: let the manometers settle, then time the collection of the outflow.",
        "Manometer 1 is the one nearer the inlet. Measure both levels upward from one datum.",
        "The test file must give the distance between the manometers' tappings, as manometer_spacing.",
    )
    title = "Permeability test: constant head, in a cylinder with manometers"
    return BlankSheet(
        "cylinder", title, "cylinder", instructions, (*map(BlankColumn, headings), _TEMPERATURE)
    )


def _on_double_ring_base() -> BlankSheet:
    volumes = map(BlankColumn, ("Burette in (mL)", "Inner ring outflow (mL)", "Outer ring outflow (mL)"))
    advice = "Write each volume as its scale shows it, and not the change. Both outflows are needed."
    return BlankSheet(
        "double-ring-base",
        "Permeability test: constant head, in a mould with a double-ring base",
        "mould-constant-head",
        (_LOG, advice, _HEAD_ACROSS, _REFILL),
        (*_WHEN, *volumes, _HEAD, _TEMPERATURE),
    )


def _in_words(method: Method) -> str:
    return method.replace("head-", "head and ").replace("-", " ")


def as_workbook(blank: BlankSheet) -> bytes:
    """Return the content of a sheet's xlsx file."""
    file = BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": blank.title})
        sheet = book.add_worksheet("Readings")
        columns = (*blank.columns, BlankColumn("Remarks"))
        last = len(columns) - 1
        sheet.set_column(0, last - 1, _COLUMN_WIDTH)
        sheet.set_column(last, last, _PAGE_WIDTH - last * _COLUMN_WIDTH)
        top = _write_title(book, sheet, blank, last)
        _write_table(book, sheet, columns, top)
        sheet.freeze_panes(top + 1, 0)
        sheet.set_selection(top + 1, 0, top + 1, 0)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)  # This is A4. The margins leave room for it on Letter paper too.
        sheet.set_margins(left=0.5, right=0.5, top=0.5, bottom=0.6)
        sheet.print_area(0, 0, top + _ROWS, last)  # Without it, some programs do not print the empty rows.
        sheet.fit_to_pages(1, 1)
        sheet.set_footer("&L&F")
    return file.getvalue()


def _write_title(book: Any, sheet: Any, blank: BlankSheet, last: int) -> int:
    """Write all that stands above the table, and return the row for its heading."""
    sheet.set_row(0, 24)
    sheet.write_string(0, 0, blank.title, book.add_format({"bold": True, "size": 15, "font_color": _NAVY}))
    command = f"permlab reduce tests/{blank.example}.toml sheets/{blank.name}.xlsx"
    notes = (*blank.instructions, f"Put your own sizes in the test file, then run:  {command}")
    small = book.add_format({"size": 9, "font_color": "#444444"})
    for row, note in enumerate(notes, 1):
        sheet.set_row(row, 12)
        sheet.write_string(row, 0, note, small)
    row = len(notes) + 1
    sheet.set_row(row, 24)
    # These cells hold text, so that a sample such as 3-12 is not turned into a date.
    line = book.add_format({"bottom": 1, "num_format": "@"})
    label = book.add_format({"bold": True, "align": "right"})
    for column, text in ((0, "Sample:"), (last - 1, "Operator:")):
        sheet.write_string(row, column, text, label)
        sheet.write_blank(row, column + 1, None, line)
    sheet.set_row(row + 1, 8)
    return row + 2


def _write_table(book: Any, sheet: Any, columns: tuple[BlankColumn, ...], top: int) -> None:
    boxed = {"border": 1, "border_color": "#808080", "align": "center", "valign": "vcenter"}
    heading = book.add_format(boxed | {"bold": True, "size": 10, "text_wrap": True, "bg_color": "#e3eaf2"})
    sheet.set_row(top, 32)
    for row in range(top + 1, top + 1 + _ROWS):
        sheet.set_row(row, 18)
    for place, column in enumerate(columns):
        sheet.write_string(top, place, column.heading, heading)
        cell = book.add_format(boxed | {"num_format": column.cells})
        for row in range(top + 1, top + 1 + _ROWS):
            sheet.write_blank(row, place, None, cell)
