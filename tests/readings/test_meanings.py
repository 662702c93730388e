"""Tests of what a table as a whole is taken to mean, and of the questions that are asked about it."""

import math
import re

import pytest

from permlab.model.errors import InputError
from permlab.readings.reduction import reduce_each
from tests.readings.bench import AREA, LENGTH, PIPES, K, all_k, ks, log, plan_of, reduced, report_text
from tests.readings.test_layouts import STAMPS, book_of

FALLING = 1e-4 * LENGTH / (AREA * 3600) * math.log(1 / 0.9)  # The head loses a tenth in each hour.
RING = {"standard": "ISO 22282-5", "specimen": {}}
GROUND = {"ring_diameter": "300 mm", "head": "8 cm", "water_content_gain": 0.22}


def table(text):
    """Return the text of a file whose lines are written here with bars between them."""
    return text.replace(" | ", "\n") + "\n"


def refusal(folder, content, *method, **tables):
    with pytest.raises(InputError) as caught:
        reduced(folder, content, *method, **tables)
    return str(caught.value)


def offers(message):
    """Return the lines of each answer that a refusal offers."""
    answers = re.split("; or ", message.partition("in the test file, put ")[2])
    return [dict(re.findall(r'(\w+) = "([^"]*)"', answer)) for answer in answers if answer]


# Each has 10 mL an hour under 1.4 m, with its meaning and its number of determinations.
TABLES = {
    "t (h),V (mL),h (m) | 1,10,1.4 | 2,10,1.4 | 4,20,1.4 | 5,10,1.4": ("running-time", 4),
    "t (h),V (mL),h (m) | 0,,1.4 | 1,10,1.4 | 3,20,1.4 | 4,10,1.4": ("running-time", 3),
    "Clock,V (mL),h (m) | 9:00,,1.4 | 10:00,10,1.4 | 12:00,20,1.4 | 13:00,10,1.4": ("running-time", 3),
    "t (h),V (mL),h (m) | 1,10,1.4 | 2,20,2.8 | 3,30,4.2 | 4,40,5.6": ("running-time", 4),
    "t (h),V (mL),h (m) | 2,20,1.4 | 1,30,1.4 | 3,60,1.4 | 1,70,1.4": ("running-readings", 4),
    "Interval (h),Burette (mL),h (m) | ,90,1.4 | 2,70,1.4 | 1,60,1.4 | 3,30,1.4": ("running-readings", 3),
    "Interval (h),Burette (mL),h (m) | 2,70,1.4 | 1,60,1.4 | 3,30,1.4": ("running-readings", 2),
    "Cumulative time (h),Cumulative volume (mL),h (m) | 1,10,1.4 | 3,30,1.4 | 4,40,1.4": ("log", 3),
    "Run,h1 (m),h2 (m),t (h),V (mL) | 1,2.4,1,1,10 | 2,3.8,1,2,40 | 3,5.2,1,3,90": ("sheet", 3),
    "t (h),Burette in (mL),Burette out (mL),h (m) | 0,,1,1.4 | 1,40,11,1.4 | 2,30,21,1.4": ("log", 2),
    "V (mL),Time (min),Time (sec),h (m) | 10,60,0,1.4 | 10.1,60,36,1.4 | 9.9,59,24,1.4": ("sheet", 3),
    "V,Time,,,h | mL,h,min,s,m | 10,1,0,0,1.4 | 10.1,1,,36,1.4 | 9.9,0,59,24,1.4": ("sheet", 3),
    "V (mL),Time (sec),Time (min),h (m) | 10,0,60,1.4 | 10.1,36,60,1.4": ("sheet", 2),
    "Start date,Start time,End date,End time,V (mL),h (m) | 45707,09:00,45708,10:00,250,1.4": ("sheet", 1),
    "Hours,Minutes,V (mL),h (m) | 0,0,0,1.4 | 0,30,5,1.4 | 1,30,15,1.4": ("log", 2),
    "t (h),Tare (g),Gross (g),h (m) | 1,50,59.982,1.4 | 2,70,89.964,1.4 | 1,,79.982,1.4": ("sheet", 3),
    "t (h),Beaker (g),Beaker + water (g),Net (g),h (m) | 1,50,59.982,9.982,1.4": ("sheet", 1),
    "Start date,Start time,End date,End time,V (mL),h (m) | 2025-02-19,09:00,2025-02-19,17:00,80,1.4"
    " | 2025-02-21,08:30,2025-02-24,09:00,725,1.4": ("sheet", 2),
    "Start,,End,,, | Date,Time,Date,Time,V (mL),h (m) | 3/14/25,9:00,3/15/25,10:00,250,1.4": ("sheet", 1),
    "Date,Time,Date,Time,V (mL),h (m) | 2025-03-17,9:00,2025-03-18,10:00,250,1.4": ("sheet", 1),
    "Date in,Time in,Date out,Time out,V (mL),h (m) | 17.3.25,9:00,18.3.25,10:00,250,1.4": ("sheet", 1),
    "t (h),Initial reading (mL),Final reading (mL),h (m) | 1,5,15,1.4 | 2,15,35,1.4": ("sheet", 2),
    "t (h),In (mL),Out (mL),h (m) | 0,0,,1.4 | 1,10,10,1.4 | 2,20,10,1.4 | 3,30,10,1.4": ("log", 3),
    "t (h),In (mL),Out (mL),h (m) | 1,10,10,1.4 | 2,10,20,1.4 | 3,10,30,1.4 | 4,10,40,1.4": (
        "running-time",
        4,
    ),
    "Volume collected (mL),10 | Head (cm),140 | Trial,Time (h) | 1,1 | 2,1": ("sheet", 2),
    "Collection time (min),60 | Trial,V (mL),h (m) | 1,10,1.4 | 2,20,2.8": ("sheet", 2),
    "t (h),V (mL),Gradient | 0,0,20 | 1,10,20 | 2,20,20": ("log", 2),
    "Test no.,1,2,3 | V (mL),10,40,10 | Time (h),1,2,1 | Head (m),1.4,2.8,1.4": ("sheet", 3),
    "Length (mm),70 | ,Unit,Trial 1,Trial 2,Average | 1. Volume,mL,10,20,15 | 2. Head,m,1.4,,"
    " | 3. Time,h,1,2,1.5": ("sheet", 2),
}


@pytest.mark.parametrize("text", TABLES)
def test_the_headings_and_the_numbers_tell_the_meaning(tmp_path, text):
    reduction, (meaning, count) = reduced(tmp_path, table(text)), TABLES[text]
    assert ks(reduction) == all_k(count)
    assert reduction.account.table == meaning
    assert not reduction.account.warnings


@pytest.mark.parametrize(
    "text",
    [
        "Time (h),Initial head (cm),Final head (cm) | 1,100,90 | 2,90,81 | 4,81,65.61",
        "Time (h),h1 (cm),h2 (cm) | 1,100,90 | 2,100,81 | 3,100,72.9",
        "Time (h),h1 (cm),h2 (cm) | 0,110,10 | 1,100,10 | 2,91,10 | 4,75.61,10",
        "Initial head (cm),100 | Final head (cm),90 | Trial,Time (h) | 1,1 | 2,1 | 3,1",
        "Interval (h),Head (cm) | ,100 | 1,90 | 2,72.9 | 1,65.61",
        "Time (h),Head (cm),Outflow (mL) | 0,100, | 1,90,10 | 2,81,9 | 4,65.61,15.39",
    ],
)
def test_the_meanings_of_a_falling_head(tmp_path, text):
    reduction = reduced(tmp_path, table(text), "falling-head", apparatus=PIPES)
    assert ks(reduction) == all_k(3, FALLING)
    assert not reduction.record.result.doubts


def test_a_clogging_log_is_not_taken_for_a_sheet_because_that_would_be_smoother(tmp_path):
    content = log("Time (h),Volume (mL),Head (m)", range(1, 7), [20, 32, 39, 43, 45.5, 47], [1.4] * 6)
    assert ks(reduced(tmp_path, content)) == pytest.approx(
        [K * v for v in (1.2, 0.7, 0.4, 0.25, 0.15)], rel=1e-6, abs=0
    )


def test_a_log_that_clogs_fast_is_not_taken_for_even_increments(tmp_path):
    content = log("Time (h),Volume (mL),Head (m)", range(5), [0, 11.8, 17.4, 18.9, 19.4], [1.4] * 5)
    assert {"table": "log"} in offers(refusal(tmp_path, content))


def test_a_sheet_that_clogs_evenly_is_not_taken_for_a_falling_burette(tmp_path):
    content = log("Time (h),Volume (mL),Head (m)", [1] * 6, [10, 9, 8, 7, 6, 5], [1.4] * 6)
    assert {"table": "sheet"} in offers(refusal(tmp_path, content))


@pytest.mark.parametrize("zero", [0, 1])
@pytest.mark.parametrize("volumes", [[0, 10, 10, 20, 20, 30, 30, 40], [0, 10, 20, 30, 3, 13, 23, 33]])
def test_a_log_with_still_hours_or_a_refill_is_still_a_log(tmp_path, volumes, zero):
    content = log("Time (h),Outflow (mL),Head (m)", range(zero, 8), volumes[zero:], [1.4] * (8 - zero))
    reduction = reduced(tmp_path, content)
    assert reduction.account.table == "log"
    assert max(ks(reduction)) == pytest.approx(K, rel=1e-6, abs=0)


def test_two_meanings_that_give_different_k_are_put_as_a_question(tmp_path):
    content = table("Time (h),Volume (mL),Head (m) | 0,0,1.4 | 1,10,1.4 | 3,20,1.4")
    answers = offers(refusal(tmp_path, content))
    found = {each["table"]: ks(reduced(tmp_path, content, columns=each))[-1] for each in answers}
    assert found == pytest.approx({"running-time": K, "log": K / 2}, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("heading", "depths"),
    [
        ("Cumulative infiltration (mm)", [0, 15, 25, 34, 42.5, 51, 59.5]),
        ("Infiltration (cm)", ["", 1.5, 1, 0.9, 0.85, 0.85, 0.85]),
        ("Infiltration rate (mm/h)", [0, 30, 17, 17, 17, 17, 17]),
    ],
)
def test_infiltration_as_a_depth_of_water(tmp_path, heading, depths):
    content = log(f"Time (min),{heading}", range(0, 210, 30), depths)
    result = reduced(tmp_path, content, infiltration=GROUND, **RING).record.result
    assert result.infiltration.velocity == pytest.approx(17e-3 / 3600, rel=0.02)


def test_a_fixed_head_may_be_a_pressure(tmp_path):
    content = log("time [h],outflow [mL]", range(3), [0, 10, 20])
    assert ks(reduced(tmp_path, content, columns={"head": "13.705 kPa"})) == all_k(2)


def test_a_field_with_no_heading_is_found_by_trying_each_place(tmp_path):
    heading = "Date/Time\tRuntime [s]\tPressure Head [cm]\tFitting [cm]\tTemperature [°C]"
    clocks = [f"23/04/2025 {hour}:05:07" for hour in range(10, 14)]
    heads = ["10,00", "9,00", "8,10", "7,29"]
    columns = clocks, [412, 782, 52, 592], range(0, 14400, 3600), heads, heads, ["21,4"] * 4
    reduction = reduced(tmp_path, log(heading, *columns, separator="\t"), "falling-head", apparatus=PIPES)
    assert ks(reduction) == all_k(3, FALLING)
    assert 'unheaded = "2"' in report_text(reduction)


def test_a_field_with_no_heading_that_fits_in_two_places_is_a_question(tmp_path):
    content = log("time [h],outflow [mL],head [m]", range(4), range(0, 40, 10), [1.4] * 4, [2.1] * 4)
    assert offers(refusal(tmp_path, content)) == [{"unheaded": "4"}, {"unheaded": "3"}]


ROWS_A, ROWS_B = "1,10,1.4 | 2,20,1.4", "1,5,1.4 | 2,10,1.4"
HEADING = "Duration (h),V (mL),h (m)"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Sample,{HEADING} | TP1,1,10,1.4 | TP2,1,5,1.4 | tp1,2,20,1.4 | TP2,2,10,1.4", ["TP1", "TP2"]),
        (f"Set,{HEADING} | 1,1,10,1.4 | ,2,20,1.4 | 2,1,5,1.4 | ,2,10,1.4", ["1", "2"]),
        (f"Trial,{HEADING} | 1,1,10,1.4 | 2,2,20,1.4 | 1,1,5,1.4 | 2,2,10,1.4", ["1", "2"]),
        (f"Probe,{HEADING} | A,1,10,1.4 | A,2,20,1.4 | B,1,5,1.4 | B,2,10,1.4", ["A", "B"]),
        (f"Borehole,Sample,{HEADING} | B1,U1,1,10,1.4 | B2,U1,1,5,1.4", ["B1", "B2"]),
        (f"Sample A | {HEADING} | {ROWS_A} |  | Sample B | {HEADING} | {ROWS_B}", ["A", "B"]),
        ("Specimen,A,A,B | Time (h),1,2,1 | V (mL),10,20,5 | h (m),1.4,1.4,1.4", ["A", "B"]),
    ],
)
def test_several_specimens_are_never_mixed(tmp_path, text, names):
    assert f'"{names[0]}", "{names[1]}"' in refusal(tmp_path, table(text))
    chosen = reduced(tmp_path, table(text), columns={"specimen": names[1]})
    assert chosen.record.result.k == pytest.approx(K / 2, rel=1e-6, abs=0)
    each = {name: found.record.result.k for name, found in reduce_each(plan_of(), tmp_path / "readings")}
    assert each == pytest.approx({names[0]: K, names[1]: K / 2}, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        f"Sample,Length (mm),{HEADING} | A,70,1,10,1.4 | B,140,1,5,1.4",
        f"Sample A | Length (mm),70 | {HEADING} | {ROWS_A}"
        f" | Sample B | Length (mm),140 | {HEADING} | {ROWS_B}",
    ],
)
def test_each_specimen_has_its_own_size_where_the_test_file_gives_none(tmp_path, text):
    (tmp_path / "readings").write_text(table(text))
    each = reduce_each(plan_of(specimen={"diameter": "100 mm"}), tmp_path / "readings")
    assert [found.record.result.k for _, found in each] == all_k(2)


@pytest.mark.parametrize("form", ["{0},{1},{2},1.4", "{1},{0},{2},1.4"])
def test_the_specimens_of_a_long_log(tmp_path, monkeypatch, form):
    monkeypatch.setattr("permlab.readings.files.text.BLOCK_LENGTH", 300)
    rows = [
        form.format(name, hour, flow * hour) for name, flow in (("A", 10), ("B", 5)) for hour in range(90)
    ]
    heading = form.format("Core", "t (h)", "V (mL)").replace("1.4", "h (m)")
    reduction = reduced(tmp_path, "\n".join([heading, *rows, ""]), columns={"specimen": "B"})
    assert 'rows 92-181: these are "B"' in report_text(reduction)
    assert reduction.record.result.k == pytest.approx(K / 2, rel=1e-6, abs=0)


def test_each_sheet_of_a_workbook_is_a_specimen(tmp_path):
    (tmp_path / "book").write_bytes(book_of(One=STAMPS, Two=STAMPS))
    each = {name: found.record.result.k for name, found in reduce_each(plan_of(), tmp_path / "book")}
    assert each == pytest.approx({"One": K, "Two": K}, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        f"Set,{HEADING} | 1,1,10,1.4 | 1,2,20,1.4 | 2,1,10,1.4",
        f"Shift,{HEADING} | 1,1,10,1.4 | 1,2,20,1.4 | 2,1,10,1.4 | 2,0,0,1.4",
        f"Sample,{HEADING} | A,1,10,1.4 | A,2,20,1.4 | A,1,10,1.4",
        "Sample,t (h),V (mL),h (m) | 1,0,0,1.4 | 2,1,10,1.4 | 3,2,20,1.4 | 4,3,30,1.4",
    ],
)
def test_sets_that_agree_and_numbered_samples_are_one_specimen(tmp_path, text):
    assert ks(reduced(tmp_path, table(text))) == all_k(3)


@pytest.mark.parametrize(("rows", "k"), [("2-3", K), ("5-", K / 2), ("2, 3", K)])
def test_rows_can_be_chosen_even_from_a_second_table(tmp_path, rows, k):
    content = table(f"{HEADING} | {ROWS_A} | Duration (min),V (L),h (m) | 60,0.005,1.4 | 120,0.01,1.4")
    assert ks(reduced(tmp_path, content, columns={"rows": rows})) == all_k(2, k)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"rows": "9-12"}, "no readings in the chosen rows, but only in rows 2-3"),
        ({"rows": "3-2"}, "columns.rows: should be numbers or ranges"),
        ({"specimen": "Z"}, 'has no specimen "Z"'),
        ({"table": "list"}, 'columns.table: should be "log", "sheet"'),
    ],
)
def test_a_choice_that_the_table_does_not_hold(tmp_path, columns, cause):
    assert cause in refusal(tmp_path, table(f"{HEADING} | {ROWS_A}"), columns=columns)


@pytest.mark.parametrize(
    ("heading", "missing", "answers"),
    [
        ("Dauer (h),V (mL),h (m),pH", "time", [{"time": "Dauer (h)"}]),
        ("t (h),Menge (mL),h (m),Rest (mL)", "volume", [{"volume": "Menge (mL)"}]),
        ("Dauer (h),Menge (mL),h (m),Luft (°C)", "time", [{"time": "Dauer (h)", "volume": "Menge (mL)"}]),
        ("t (h),Luft (°C),h (m),Wasser (°C)", "volume", []),
    ],
)
def test_a_refusal_names_what_is_missing_and_only_cures_that_work(tmp_path, heading, missing, answers):
    content = log(heading, range(5), range(0, 50, 10), [1.4] * 5, [7, 1, 30, 2, 90])
    message = refusal(tmp_path, content)
    assert f"no column of {missing}" in message
    assert "no column of head" not in message
    assert offers(message.split("\n  has no column of volume")[0]) == answers
    assert [ks(reduced(tmp_path, content, columns=each)) for each in answers] == [all_k(4)] * len(answers)


@pytest.mark.parametrize(
    ("text", "method", "cause"),
    [
        ("Run,t (h),V (mL),h (m) | 1,1,10, | 2,2,20,", "constant-head", '"h (m)" holds no readings'),
        ("Diameter (mm),71 | Length (mm),70 | t (h),V (mL),h (m)", "constant-head", "no readings under its"),
        ("t (h),h (cm) | 0,100 | 1,90 | 2,81", "constant-head", "may name the wrong method"),
        ("No.,t (h),Initial head (cm) | 1,1,100 | 2,1,100", "falling-head", "needs head_start and head_end"),
        ("t (h),Base (kPa),Top (kPa) | 0,320,300 | 1,320,300", "falling-head", "has steady pressures"),
    ],
)
def test_a_refusal_names_what_is_really_wrong(tmp_path, text, method, cause):
    message = refusal(tmp_path, table(text), method, apparatus=PIPES)
    assert cause in message
    assert not offers(message)


def test_naming_one_part_of_a_time_does_not_drop_the_other(tmp_path):
    content = table("V (mL),Time (min),Time (sec),h (m) | 10.1,60,36,1.4 | 9.9,59,24,1.4")
    assert ks(reduced(tmp_path, content, columns={"time": "Time (sec)"})) == all_k(2)


def test_each_choice_in_the_document_is_a_line_of_columns(tmp_path):
    content = log("t (h),V (mL),h (m),Zulauf (cc)", range(4), range(0, 40, 10), [1.4] * 4, range(0, 80, 20))
    document = reduced(tmp_path, content).account.as_document()
    assert (document["table"], len(document["other_tables"])) == ("log", 3)
    uses = [(each["meaning"], each["unit"], each["use"]) for each in document["columns"]]
    assert uses == [
        ("time", "h", "used"),
        ("volume", "mL", "used"),
        ("head", "m", "used"),
        (None, "cc", "unused"),
    ]
    unknown = document["columns"][-1]
    assert {"volume", "inflow", "ignore"} <= set(unknown["other_meanings"]) - {"head"}
    assert ks(reduced(tmp_path, content, columns={"volume": unknown["reference"]})) == all_k(3, 2 * K)
    assert not reduced(tmp_path, content, columns={"ignore": unknown["reference"]}).account.warnings
