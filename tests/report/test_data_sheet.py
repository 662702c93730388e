"""The blank data sheets that `init` writes, filled in as a technician would fill them in."""

import random
from datetime import datetime, timedelta

import pytest
from openpyxl import load_workbook

import permlab
from permlab.cli.examples import init
from permlab.model.method import Method
from tests.layouts.known import circle, ring, specimen

# This is how to make a test of known k for each sheet.
KNOWN = {
    **{m.value: lambda draw, m=m: specimen(draw, m.value) for m in Method if m != "variable-head"},
    "cylinder": lambda draw: specimen(draw, "constant-head", ("sand",), trials=True, manometers=True),
    "double-ring-base": lambda draw: specimen(draw, "constant-head", ("clay",)),
    "ring-constant-head": lambda draw: ring(draw, "constant-head"),
    "ring-variable-head": lambda draw: ring(draw, "variable-head"),
    "double-ring-constant-head": lambda draw: ring(draw, "constant-head", double=True),
}
INNER_RING = 0.035


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    init(folder := tmp_path_factory.mktemp("lab"))
    return folder


def log_rows(known, refill_at=None):
    """Return a row of every reading that a sheet could ask for, at each moment."""
    rows, taken, late = [], 0.0, 0
    moments = list(zip(known.times, known.totals, known.heads, strict=True))
    if refill_at:
        moments.insert(refill_at, moments[refill_at])
    for place, (time, total, head) in enumerate(moments):
        if is_refill := refill_at and place == refill_at + 1:
            taken, late = total, 60
        when = datetime(2025, 3, 4, 22, 30) + timedelta(seconds=time + late)
        passed, full = (total - taken) * 1e6, known.totals[-1] * 1.1e6
        tail, inner = 0.2 + total / known.outlet_area, circle(INNER_RING) / known.area
        rows.append(
            dict.fromkeys(("Burette out (mL)", "Pump volume in (mL)"), passed)
            | dict.fromkeys(("Burette in (mL)", "Reservoir (mL)", "Inner ring reservoir (mL)"), full - passed)
            | {
                "Date": when.date(),
                "Time": when.time(),
                "Inner ring outflow (mL)": passed * inner,
                "Outer ring outflow (mL)": passed * (1 - inner),
                "Head (cm)": head * 100,
                "Inlet level (cm)": (tail + head) * 100,
                "Outlet level (cm)": tail * 100,
                "Remarks": "refilled" if is_refill else None,
            }
        )
    for row, before in reversed(list(zip(rows[1:], rows, strict=False))):
        row["Date"] = None if row["Date"] == before["Date"] else row["Date"]
    return rows


def trial_rows(known):
    return [
        {
            "Trial": number,
            "Manometer 1 (cm)": 30 + each.head_start * 100,
            "Manometer 2 (cm)": 30,
            "Duration (s)": each.seconds,
            "Volume collected (mL)": each.volume * 1e6,
            "Remarks": None,
        }
        for number, each in enumerate(known.intervals, 1)
    ]


def fill_in(blank, rows, path):
    """Type the rows under the frozen heading, and return the command that the sheet says to run."""
    book = load_workbook(blank)
    sheet = book.active
    top = sheet[sheet.freeze_panes].row - 1
    for cell in (cell for row in sheet[1:top] for cell in row if cell.value in ("Sample:", "Operator:")):
        cell.offset(column=1).value = "12" if cell.value == "Sample:" else "JK"
    for number, row in enumerate(rows, 1):
        for heading in sheet[top]:
            value = (row | {"Temperature (°C)": 21.5})[heading.value]
            heading.offset(row=number).value = round(value, 3) if isinstance(value, float) else value
    book.save(path)
    return next(cell.value for cell in sheet["A"] if "permlab reduce" in str(cell.value)).split()[-2:]


def reduced(lab, name, known, rows, folder):
    test, filled = folder / "test.toml", folder / "filled.xlsx"
    inner_ring = f'inner_ring_diameter = "{INNER_RING} m"' * (name == "double-ring-base")
    test.write_text(known.test_file + inner_ring)
    example, own_name = fill_in(lab / "sheets" / f"{name}.xlsx", rows, filled)
    assert own_name == f"sheets/{name}.xlsx"
    assert permlab.reduce(lab / example, filled).method == known.method
    return permlab.reduce(test, filled)


def test_every_sheet_is_tried_here(lab):
    assert {path.stem for path in (lab / "sheets").iterdir()} == set(KNOWN)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("seed", range(2))
def test_a_filled_sheet_gives_its_k(lab, tmp_path, name, seed):
    known = KNOWN[name](random.Random(seed))
    result = reduced(lab, name, known, trial_rows(known) if name == "cylinder" else log_rows(known), tmp_path)
    assert result.k == pytest.approx(known.k, rel=known.bias, abs=0)
    assert result.temperature == pytest.approx(21.5) and not result.doubts


@pytest.mark.parametrize("name", ["constant-head", "double-ring-base", "ring-constant-head"])
def test_a_refill_written_as_the_sheet_says_is_understood(lab, tmp_path, name):
    known = KNOWN[name](random.Random(3))
    result = reduced(lab, name, known, log_rows(known, refill_at=2), tmp_path)
    assert result.k == pytest.approx(known.k, rel=known.bias, abs=0)


@pytest.mark.parametrize("unread", ["Burette in (mL)", "Burette out (mL)"])
def test_one_end_may_be_left_empty(lab, tmp_path, unread):
    known = KNOWN["constant-head"](random.Random(4))
    result = reduced(lab, "constant-head", known, [row | {unread: None} for row in log_rows(known)], tmp_path)
    assert result.k == pytest.approx(known.k, rel=known.bias, abs=0)


@pytest.mark.parametrize("name", KNOWN)
def test_an_empty_sheet_is_refused_plainly(lab, name):
    with pytest.raises(permlab.InputError, match="holds no readings"):
        permlab.reduce(lab / "tests" / "flexible-wall.toml", lab / "sheets" / f"{name}.xlsx")


def test_init_writes_nothing_beside_a_sheet_that_is_already_there(tmp_path):
    (tmp_path / "sheets").mkdir()
    (mine := tmp_path / "sheets" / "cylinder.xlsx").write_text("mine")
    with pytest.raises(permlab.InputError, match="already there"):
        init(tmp_path)
    assert mine.read_text() == "mine" and not (tmp_path / "lab.toml").exists()
