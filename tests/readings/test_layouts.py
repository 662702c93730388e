"""Tests of finding the table in a text file or a workbook, and of the limits on its size."""

import io
import zipfile
from datetime import datetime, time, timedelta

import pytest
import xlsxwriter

from permlab.model.errors import InputError
from permlab.readings.files import grid, text, workbook
from tests.readings.bench import K, all_k, ks, log, reduced, report_text

HOURS, PASSED, HEADS = [0, 1, 2, 3], [0, 10, 20, 30], [1.4] * 4
PLAIN = log("time [h],outflow [mL],head [m]", HOURS, PASSED, HEADS)

ORDINARY = {
    "one space": log("time [h] outflow [mL] head [m]", HOURS, PASSED, HEADS, separator=" "),
    "savetxt": log("# Elapsed time (h) Burette out (mL) Head (m)", HOURS, PASSED, HEADS, separator=" "),
    "words for units": log("time_h,Outflow in mL,head / m", HOURS, PASSED, HEADS),
    "aligned, with a gap": """Test 7 of 2024
Date        Time   Temp (C)  Burette out (mL)  Head (m)
----------  -----  --------  ----------------  --------
2024-03-01  09:00      20.5               0.0      1.40
2024-03-01  10:00                        10.0      1.40  lamp out
2024-03-01  11:00      20.5              20.0      1.40
2024-03-01  12:00      20.5              30.0      1.40
""",
    "aligned, with units below": """time  outflow  head
   h       mL     m
   0        0   1.4
   1       10   1.4
   2       20   1.4
   3       30   1.4
""",
    "group names": log(",Burette,,\nTime,In,Out,Head\nh,mL,mL,m", HOURS, PASSED, PASSED, HEADS),
    "broken heading": log('"Time\n(h)","Outflow\n(mL)","Head\n(m)"', HOURS, PASSED, HEADS),
    "units in cells": "time,outflow,head\n0 h,0 mL,140 cm\n1 h,10,1.4 m\n2 h,0.02 L,140 cm\n3 h,30ml,140\n",
    "a column of units": log("t [min],,V [mL],h [m]", [0, 60, 120, 180], ["min"] * 4, PASSED, HEADS),
    "numbered rows": log("Cell,Interval,t [h],V [mL],h [m]", [3] * 4, "1234", HOURS, PASSED, HEADS),
    "divisions": log("time [h],outflow [0.1 mL],head [m]", HOURS, [0, 100, 200, 300], HEADS),
    "head noted once": log("time [h],outflow [mL],head [m]", HOURS, PASSED, [1.4, "", "", ""]),
    "padded with tabs": "time [h]\tV [mL]\th [m]\n0\t\t0\t\t1.4\n1\t\t10\t1.4\n2\t20\t1.4\n3\t30\t1.4\n",
    "a result below": PLAIN + "\nk (m/s),1.8e-8\nChecked by,AB\n",
    "no row at nought": log("time [h],volume [mL],head [m]", [1, 2, 3, 4], [10, 20, 30, 40], HEADS),
    "ditto marks": log("time [h],outflow [mL],head [m],note", HOURS, PASSED, HEADS, ["ok", '"', '"', '"']),
    "heading repeated": PLAIN.replace("\n2,", "\ntime [h],outflow [mL],head [m]\n2,"),
    "a column twice": log("time [h],outflow [mL],head [m],Head (cm)", HOURS, PASSED, HEADS, [140] * 4),
    "a spare column": log("time [h],outflow [mL],head [m],Q", HOURS, PASSED, HEADS, [7] * 4),
    "semicolons": log("time [h];outflow [mL];head [m]", HOURS, PASSED, ["1,400"] * 4, separator=";"),
    "newest first": log("time [h],outflow [mL],head [m]", HOURS[::-1], PASSED[::-1], HEADS),
}  # fmt: skip


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file(tmp_path, name):
    reduction = reduced(tmp_path, ORDINARY[name])
    assert ks(reduction) == all_k(3)
    assert not reduction.account.warnings


REFUSED = {
    "is empty": " \n",
    "no readings": "time [h],outflow [mL],head [m]\n",
    'column "head" has no unit': PLAIN.replace("head [m]", "head"),
    '(?s)"pints", which is no unit.*"head" has no unit': PLAIN.replace("mL", "pints").replace(" [m]", ""),
    'no column of head; its headings are "time': PLAIN.replace("head", "Gefälle"),
    "row 2 has 4 cells under 3 headings": PLAIN.replace("1.4", "1,4"),
    "row 2.*decimals or thousands": PLAIN.replace("1.4", '"1,400"'),
    "could each be the head": log("time [h],outflow [mL],head [m],Head (cm)", HOURS, PASSED, HEADS, [99] * 4),
    "row 6 begins another table": PLAIN + "time [min],outflow [L],head [m]\n240,0.04,1.4\n",
    "cannot be opened as a workbook": b"PK\x03\x04 cut short",
    "limit of 1000 columns": PLAIN + "1," * 2000,
}  # fmt: skip


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause) as caught:
        reduced(tmp_path, REFUSED[cause])
    assert caught.value.source == str(tmp_path / "readings")


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (PLAIN.replace("head [m]", "Gefälle"), {"Head": "gefälle [m]"}),
        (PLAIN.replace("head [m]", "Gefälle (m)"), {"head": "Gefälle"}),
        (
            PLAIN.split("\n", 1)[1],
            {"time": "column 1 [h]", "outflow": "column 2 [mL]", "head": "column 3 [m]"},
        ),
        (log("time [h],outflow [mL]", HOURS, PASSED), {"head": "140 cm"}),
        (PLAIN.replace("1.4", '"1,400"'), {"decimal": "comma"}),
        (PLAIN.replace("1.4", '"1,400"').replace("[m]", "[mm]"), {"decimal": "point"}),
        (log("time [h],outflow [mL],head [m],inflow", HOURS, PASSED, HEADS, HOURS), {"inflow": ""}),
    ],
)
def test_the_test_file_settles_the_rest(tmp_path, content, columns):
    assert ks(reduced(tmp_path, content, columns=columns)) == all_k(3)


def test_mistakes_under_columns(tmp_path):
    with pytest.raises(InputError, match=r"(?s)columns\.dates.*columns\.haed.*did you mean head"):
        reduced(tmp_path, PLAIN, columns={"haed": "x", "dates": "backwards"})
    with pytest.raises(InputError, match='no column "Druck"'):
        reduced(tmp_path, PLAIN, columns={"head": "Druck"})


def test_the_import_report_shows_columns_units_and_rows(tmp_path):
    content = "Clay 7\n\ntime [h],outflow [mL],head [m],by\n0,0,1.4\n\n1,1O,1.4\n2,20,1.4\nTotal,20,\n"
    reduction = reduced(tmp_path, content)
    for line in ("heading is on row 3", 'from "outflow [mL]", in mL', 'not used: "by"', "row 5: skipped, no"):
        assert line in report_text(reduction)
    assert "row 8: skipped, a summary" in report_text(reduction)
    assert reduction.account.warnings[0].startswith('row 6: "1O" under "outflow [mL]" cannot be read')
    assert reduction.account.warnings[0] in reduction.record.result.deviations
    assert reduction.record.result.k == pytest.approx(K, rel=1e-6, abs=0)


def book_of(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, (moments, form) in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write_row(2, 1, ["Time", "Outflow (mL)", "Head (m)"])
            sheet.write_column(3, 1, moments, book.add_format({"num_format": form}))
            sheet.write_column(3, 2, [0, 10, "?", 30, 40])
            sheet.write_column(3, 3, [1.4] * 5)
    return content.getvalue()


STAMPS = [datetime(2024, 3, 1, 22) + timedelta(hours=n) for n in range(5)], "dd/mm/yyyy hh:mm"


@pytest.mark.parametrize(
    "cells",
    [
        STAMPS,
        ([time(hour) for hour in (22, 23, 0, 1, 2)], "hh:mm"),
        ([hours / 24 for hours in range(22, 27)], "[h]:mm:ss"),
        ([hours / 24 for hours in range(22, 27)], "hh:mm:ss"),
    ],
)
def test_times_in_a_workbook(tmp_path, cells):
    reduction = reduced(tmp_path, book_of(Log=cells))
    assert reduction.record.result.k == pytest.approx(K, rel=1e-6, abs=0)
    assert "the heading is on row 3" in report_text(reduction)


def test_two_sheets_of_readings_need_a_choice(tmp_path):
    content = book_of(One=STAMPS, Two=STAMPS)
    with pytest.raises(InputError, match='sheets "One" and "Two"') as caught:
        reduced(tmp_path, content)
    assert caught.value.details[0].cause.quantities == {"sheets": ["One", "Two"]}
    assert 'sheet "Two"' in report_text(reduced(tmp_path, content, columns={"sheet": "two"}))


def test_a_far_off_cell_is_refused_before_it_fills_the_memory(tmp_path):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 900, 1)
    with pytest.raises(InputError, match="30,000,000 cells"):
        reduced(tmp_path, content.getvalue())


def test_the_other_limits(tmp_path, monkeypatch):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/sheet.xml", " " * 2000)
    monkeypatch.setattr(workbook, "MOST_UNPACKED", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        reduced(tmp_path, content.getvalue())
    monkeypatch.setattr(grid, "MOST_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 rows"):
        reduced(tmp_path, PLAIN)
    monkeypatch.setattr(grid, "MOST_BYTES", 3)
    with pytest.raises(InputError, match="larger than"):
        reduced(tmp_path, PLAIN)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_blocks_of_plain_numbers_read_the_same_as_the_rest(tmp_path, monkeypatch, separator, decimal):
    lines = [f"{n / 8}|{n * 1.25}|1.4|70.7" for n in range(100)]
    lines[40], lines[60], lines[80] = "", "7.5|75.0|ERR|70.7", "10.0|100.0|9.9e37|70.7"
    content = "\n".join(["time [h]|outflow [mL]|head [m]|temp [degF]", *lines, "Total|1.0|1.0|1.0"])
    content = content.replace(".", decimal).replace("|", separator)
    whole = reduced(tmp_path, content)
    monkeypatch.setattr(text, "BLOCK_LENGTH", 100)
    in_blocks = reduced(tmp_path, content)
    assert list(in_blocks.record.scans()) == list(whole.record.scans())
    assert report_text(in_blocks) == report_text(whole)
    assert "rows 62, 82" in report_text(whole)
