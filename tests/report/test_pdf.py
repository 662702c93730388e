import math
import tracemalloc
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pypdf import PdfReader

from permlab.history.runs import RunHistory
from permlab.model.calibration import Calibration
from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.fact import Fact
from permlab.model.lab import Laboratory
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.report import evidence, tables, thinning, verdict, write_report
from permlab.report.labels import deviation_lines
from permlab.report.notation import power_of_ten
from permlab.report.thinning import ScanSampler, thin
from permlab.store.store import Store
from tests.report.records import (
    HOSTILE,
    first_release_database,
    from_file,
    pages,
    sheet,
    simulated,
    with_result,
)


def test_a_sheet_gives_its_k_in_the_laboratorys_units_and_invents_nothing():
    first, *others = pages(sheet(), Laboratory(units="us"))
    assert "2.2 × 10⁻⁷ m/s 2.2 × 10⁻⁵ cm/s, 6.3 × 10⁻² ft/d" in first
    assert "2.5 × 10⁻⁷ m/s at 25.0 °C (77.0 °F)" in first
    assert "Length, in 3.937" in first
    assert "carried out in accordance with ISO 17892-11" in first
    assert "Permeameter not recorded" in first and "Laboratory: not recorded" in first
    assert "Instruments and calibrations These are not recorded" in " ".join(others)
    assert not any(word in first for word in ("SIMULATED", "NOT STEADY", "NOT FINISHED"))


def test_a_doubt_heads_every_page_and_comes_whole_before_the_other_deviations():
    specimen = {"diameter": "10.16 cm", "length": "20 mm", "mass": "32 g", "water_content": "20 %"}
    plan = {"standard": "ISO 17313", "method": "A", "specimen": specimen, "permeation": {"limit": "1e-6 m/s"}}
    report = pages(from_file(plan, "duration [s],volume [mL],head [m]\n" + "1000,50,2\n" * 4))
    assert all("k IN DOUBT" in page for page in report) and "NO VERDICT" in report[0]
    assert report[0].index("its unit may be wrong") < report[0].index("Specimen size")


def test_warnings_are_on_every_page_and_long_or_hostile_text_stays_whole():
    name, story = " ".join(HOSTILE) + r" $x$ *y* \ @z //", "Stiff grey CLAY. " * 200 + "The end."
    record = sheet(id=name, description=story, project="W" * 300, remarks="a\x00b")
    deviations = [f"Deviation {n}: {story[:400]}" for n in range(9)]
    report = pages(replace(with_result(record, steady=False, deviations=deviations), status="aborted"))
    assert all("NOT STEADY" in page and "NOT FINISHED: the test was aborted" in page for page in report)
    assert f"Sample {name}" in report[0]
    assert "Signature" in report[0] and "And 4 more" in report[0] and "is not claimed" in report[0]
    rest = " ".join(report[1:])
    assert "The end." in rest and "Deviation 8" in rest and "W" * 300 in rest.replace(" ", "")


def test_a_run_that_has_only_begun_has_a_report():
    record = simulated("cylinder")
    empty = type(record.result)(standard=record.result.standard, method=record.result.method)
    report = pages(replace(record, result=empty, scans=tuple, status="running", ended=None))
    assert all("NOT FINISHED" in page and "NO RESULT" in page for page in report)
    assert "Hydraulic conductivity k not measured" in report[0]


@pytest.mark.parametrize(("k", "text"), [(9.96e-10, "1.0 × 10⁻⁹ m/s"), (7.14e-10, "7.1 × 10⁻¹⁰ m/s")])
def test_k_has_two_significant_figures(k, text):
    assert power_of_ten(k) == text


def test_a_falling_head_is_explained_with_its_standpipe():
    plan = {"standard": "ASTM D5856", "method": "B", "specimen": {"area": "80 cm2", "length": "100 mm"}}
    plan["apparatus"] = {"inflow_area": "0.5 cm2"}
    table = tables.determinations(from_file(plan, "duration [s],head_start [m],head_end [m]\n1000,1,0.8\n"))
    row = dict(zip(table.headings, table.rows[0], strict=True))
    assert "a = 0.5 cm²" in table.notes[0]
    assert float(row["h\nmm"]) == pytest.approx(200 / math.log(1.25), abs=0.05)
    assert row["k\nm/s"] == f"{0.5 / 80 * 0.1 / 1000 * math.log(1.25):.2E}"


def test_a_series_gives_each_loads_dimensions_and_marks_the_step_reported():
    record = simulated("mould-constant-head")
    step, rows = record.result.series[0], record.result.determinations
    series = [step.model_copy(update={"k": step.k * 2}), step.model_copy(update={"load": step.load + 1})]
    later = [d.model_copy(update={"step": 1}) for d in rows]
    record = with_result(record, series=series, determinations=[*rows, *later])
    table = tables.series(record)
    assert table.rows[0][table.headings.index("A\ncm²")] == f"{math.pi * 10.16**2 / 4:.2f}"
    assert table.marked == [1] and verdict.basis(record) == "Mean of the last 4 determinations of step 2"


def test_the_logo_is_printed_and_a_bad_one_is_named(tmp_path):
    import matplotlib.image

    logo, report = tmp_path / "logo.png", tmp_path / "report.pdf"
    matplotlib.image.imsave(logo, np.eye(8))
    write_report(sheet(), report, Laboratory(logo=logo))
    assert len(PdfReader(report).pages[0].images) == 1
    before = report.read_bytes()
    logo.write_text("no picture")
    with pytest.raises(InputError, match=r"laboratory\.logo: .*logo\.png.* not a PNG"):
        write_report(sheet(), report, Laboratory(logo=logo))
    assert report.read_bytes() == before and {*tmp_path.iterdir()} == {logo, report}


def test_calibrations_are_listed():
    record = simulated("cylinder")
    calibration = Calibration(coefficients=(0.001, 1.02), date=date(2030, 5, 6), reference="Gauge 7")
    sensors = {Role.HEAD: replace(record.setup.sensors[Role.HEAD], calibration=calibration)}
    (row,) = evidence.instruments(replace(record, setup=replace(record.setup, sensors=sensors))).rows
    assert row[-1] == "2030-05-06, against Gauge 7; coefficients in SI 0.001, 1.02"


def test_routine_events_do_not_bury_the_one_that_matters():
    def command(time, name, by=None):
        return Event(time, "command", Fact("run.command", command=name, details=[]), {"command": name}, by)

    events = [command(n, "answer") for n in range(1000)]
    events[500:500] = [command(500, "pause", "Ann"), Event(500, "gap", Fact.text("No readings for 2 h"))]
    gaps, actions, _ = evidence.logs(replace(sheet(), events=events))
    assert gaps.rows[0][2] == "No readings for 2 h"
    assert ["Pause", "Ann"] in [row[2:] for row in actions.rows] and len(actions.rows) < 100
    assert "of 1001" in actions.notes[0]


def test_routine_events_of_the_first_release_do_not_bury_one_either():
    events = [Event(n, "stage", Fact.text("Filling the inlet")) for n in range(1000)]
    events[500] = Event(500, "stage", Fact.text("Primary consolidation is over"))
    course = evidence.logs(replace(sheet(), events=events))[2]
    assert "Primary consolidation is over" in [row[2] for row in course.rows] and len(course.rows) < 100


def test_a_result_of_the_first_release_lists_every_deviation(tmp_path):
    with Store(first_release_database(tmp_path / "old.db")) as store:
        first, *others = pages(RunHistory(store, 1).record())
    assert "Scatter of k: k is up to 31 % from its mean [8.2.3] • The balance was replaced" in first
    assert "Scatter of k 8.2.3 NOT MET k is up to 31 %" in " ".join(others)
    assert "Gradient 8" in " ".join(others)


def test_failed_checks_come_first_among_the_deviations_so_that_none_is_lost():
    plan = {"standard": "ISO 17313", "method": "A", "specimen": {"area": "100 cm2", "length": "100 mm"}}
    plan["specimen"] |= {"mass": "2 g", "water_content": "20 %"}
    result = from_file(plan, "duration [s],volume [mL],head [m]\n1000,50,2\n").result
    failed = [check for check in result.checks.values() if check.passed is False]
    lines = deviation_lines(result.with_deviations([Fact.text("the balance was replaced")]))
    assert len(failed) > 1 and all(
        check.detail in stored and check.detail in line
        for check, stored, line in zip(failed, result.deviations, lines, strict=False)
    )
    assert len(lines) == len(result.deviations) + 1 and lines[-1] == "The balance was replaced"
    assert any(line.startswith("Check the specimen's data: ") for line in lines)


def test_a_long_run_is_thinned_as_it_streams_and_keeps_spikes_and_outages(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_BUFFERED", 3000)

    def scans():
        phase = Phase(Activity.PERMEATION)
        for n in range(20_000):
            dead = 12_000 <= n < 13_000 or n % 50 == 49
            value = {1234: 9.0, 17_777: -9.0}.get(n, math.sin(n))
            yield Scan(n, {} if dead else {Role.HEAD: value}, {Role.HEAD: "dead"} if dead else {}), phase

    record = replace(sheet(), scans=scans)
    tracemalloc.start()
    times, values = thin(record)[0][Role.HEAD].points()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6  # The scans themselves would take over 6 MB.
    assert len(times) < 1100
    assert (times[np.nanargmax(values)], times[np.nanargmin(values)]) == (1234, 17_777)
    breaks = times[np.isnan(values)][:-1]  # The last scan is always kept.
    assert len(breaks) and breaks.min() >= 12_000 and breaks.max() < 13_000


@pytest.mark.parametrize(("count", "note"), [(300, "All 300 readings"), (1000, "One in 4 of 1000 readings")])
def test_raw_readings_are_all_listed_unless_there_are_too_many(count, note):
    sampler = ScanSampler()
    for n in range(count):
        sampler.add((Scan(n, {Role.INFLOW: n * 1e-6}), Phase(Activity.PERMEATION)))
    table = evidence.raw_readings(sampler)
    assert table.notes[0].startswith(note) and 250 <= len(table.rows) <= 300
    assert (table.rows[0][-1], table.rows[-1][-1]) == ("0.00", f"{count - 1}.00")
