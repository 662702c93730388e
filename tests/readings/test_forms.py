"""One data set, written in random combinations of every form, gives the same k."""

import csv
import io
import random
from datetime import datetime, timedelta

import pytest
import xlsxwriter

from tests.readings.bench import all_k, ks, reduced

START = datetime(2024, 3, 29, 17, 0)
HOURS = [0, 6, 12, 18, 24, 30, 36]
VOLUMES = {"mL": 1, "cc": 1, "ml": 1, "mm³": 1000, "cm3": 1, "L": 1e-3, "in^3": 0.0610237}
HEADS = {"m": 1.4, "cm": 140, "mm": 1400, "in": 55.1181, "ft": 4.59318, "cmH2O": 140}
PRESSURES = {"kPa": 13.7046, "psi": 1.98768, "bar": 0.137046}  # of 1.4 m of water at 20 °C
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d", "%d-%b-%y"]
CLOCKS = ["%H:%M:%S", "%H:%M", "%I:%M:%S %p"]


def times(draw):
    moments = [START + timedelta(hours=hours) for hours in HOURS]
    date, clock = draw.choice(DATES), draw.choice(CLOCKS)
    unit, size = draw.choice([("s", 3600), ("min", 60), ("hrs", 1), ("days", 1 / 24)])
    return draw.choice(
        [
            [(draw.choice(["time", "Elapsed time", "t"]), unit, [hours * size for hours in HOURS])],
            [("Elapsed time", "h:mm:ss", [f"{hours}:00:00" for hours in HOURS])],
            [("Time", "", [f"{moment:{clock}}" for moment in moments])],
            [("Timestamp", "", [f"{moment:{date} {clock}}" for moment in moments])],
            [("Date/Time", "", [moment.isoformat() + "+01:00" for moment in moments])],
            [("Date", "", [f"{m:{date}}" for m in moments]), ("Time", "", [f"{m:{clock}}" for m in moments])],
            [("Date", "", [45380 + (17 + hours) / 24 for hours in HOURS])],
        ]
    )


def readings(draw):
    unit, size = draw.choice(list(VOLUMES.items()))
    inflow, outflow = draw.choice(
        [("inflow", "outflow"), ("Burette in", "Burette out"), ("Vol. in", "Vol. out")]
    )
    left = [(500.5 - 10 * hours) * size for hours in HOURS]
    passed = [(2.5 + 10 * hours) * size for hours in HOURS]
    volumes = [(inflow, unit, draw.choice([left, passed])), (outflow, unit, passed)]
    unit, head = draw.choice(list(HEADS.items()))
    pressure, drop = draw.choice(list(PRESSURES.items()))
    heads = [
        [(draw.choice(["head", "Head loss", "h"]), unit, [head] * 7)],
        [("Differential pressure", pressure, [drop] * 7)],
        [("Inlet pressure", pressure, [21 * drop] * 7), ("Back pressure", pressure, [20 * drop] * 7)],
        [("Manometer 1", "cm", [165.5] * 7), ("Manometer 2", "cm", [25.5] * 7)],
    ]
    temperature = draw.choice([("Temp", "°C", [25] * 7), ("Water temperature", "°F", [77] * 7)])
    remarks = ("Remarks", "", ["début", "", 'a "long" wait; fine, dry', "two\nlines", "", "n/a", ""])
    return [*draw.sample(volumes, draw.randint(1, 2)), *draw.choice(heads), temperature, remarks]


def table(draw):
    columns = times(draw) + readings(draw)
    columns += [("", "", ["x"] * 7)] * draw.randint(0, 1) + [("No.", "", range(1, 8))] * draw.randint(0, 1)
    draw.shuffle(columns)
    case, form = draw.choice([str, str.upper, str.title]), draw.choice(["{} [{}]", "{} ({})", "{}, {}", None])
    rows = [[form.format(case(name), unit) if form and unit else case(name) for name, unit, _ in columns]]
    rows += [[unit for _, unit, _ in columns]] * (not form)
    body = [list(row) for row in zip(*(cells for *_, cells in columns), strict=True)]
    body[3:3] = [[]] * draw.randint(0, 1)
    above = [["Permeability test 7"], ["Date", "29/03/2024", "Mass (g)", 560.2], ["Operator", "AB"], []]
    below = [[], ["Average", *[12.5] * (len(columns) - 1)]]
    return above[: draw.randint(0, 4)] + rows + body + below[: draw.randint(0, 2)]


def as_text(draw, rows):
    group, decimal = draw.choice([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")])

    def spelt(cell):
        if isinstance(cell, str):
            return cell
        return f"{cell:,.6f}".rstrip("0").rstrip(".").translate({44: group, 46: decimal})

    text = io.StringIO()
    options = {"delimiter": draw.choice(",;\t"), "lineterminator": draw.choice(["\n", "\r\n", "\r"])}
    quoting = csv.QUOTE_ALL if options["lineterminator"] == "\r" else draw.choice([csv.QUOTE_ALL, 0])
    csv.writer(text, quoting=quoting, **options).writerows([map(spelt, row) for row in rows])
    return text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def as_workbook(rows, top=0, left=0):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.add_worksheet("Notes").write(0, 0, "See the next sheet")
        sheet = book.add_worksheet("Readings")
        for number, row in enumerate(rows, top):
            sheet.write_row(number, left, row)
    return content.getvalue()


@pytest.mark.parametrize("seed", range(60))
def test_any_combination_of_forms(tmp_path, seed):
    draw = random.Random(seed)
    rows = table(draw)
    content = (
        as_workbook(rows, draw.randint(0, 3), draw.randint(0, 2)) if seed % 5 == 0 else as_text(draw, rows)
    )
    reduction = reduced(tmp_path, content)
    assert ks(reduction) == all_k(6)
    assert reduction.record.result.temperature == pytest.approx(25)
    assert not reduction.account.warnings
