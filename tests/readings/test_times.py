"""Tests of the ways in which dates and times are written."""

from datetime import datetime, timedelta

import pytest

from permlab.model.errors import InputError
from tests.readings.bench import log, reduced, report_text


def hours_read(folder, heading, cells, **columns):
    passed = [100 + 10 * n for n in range(len(cells))]
    content = log(f"{heading};Burette in (mL);head [m]", cells, passed, [1.4] * len(cells), separator=";")
    return [scan.time / 3600 for scan, _ in reduced(folder, content, columns=columns).record.scans()]


@pytest.mark.parametrize(
    ("heading", "cells", "hours"),
    [
        ("Time", ["22:30", "23:30", "00:30"], [0, 1, 2]),
        ("Time", ["09:00", "17:00", "09:00"], [0, 8, 24]),
        ("Time", ["11:30 AM", "12:30 PM", "12:30 am"], [0, 1, 13]),
        ("Time (mm:ss)", ["0:00", "30:00", "90:00"], [0, 0.5, 1.5]),
        ("Time [h:mm]", ["0:00", "0:30", "25:00"], [0, 0.5, 25]),
        ("Elapsed", ["0:00:00", "1 day, 2:00:00", "2d 3h 30m"], [0, 26, 51.5]),
        ("Minutes", ["0", "30", "90"], [0, 0.5, 1.5]),
        ("Timestamp", ["1711731600", "1711735200", "1711738800"], [0, 1, 2]),
        ("Time", ["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00", "2024-03-31T02:00Z"], [0, 1, 2]),
        ("Date", ["12/03/2024", "13/03/2024", "14/03/2024"], [0, 24, 48]),
        ("Date", ["20240312", "20240313", "20240314"], [0, 24, 48]),
        ("Date", ["Tue 12th March 2024", "13. März 2024", "Mar 14, 2024 06:00"], [0, 24, 54]),
        ("Date", ["03/10/2024", "03/11/2024", "04/01/2024"], [0, 24, 528]),  # The rows' order tells.
        ("Date", ["01/03/2024 09:00", "01/03/2024 10:00", "01/03/2024 11:00"], [0, 1, 2]),  # Either will do.
        ("Date (dd/mm/yyyy)", ["01/03/2024", "02/03/2024", "03/03/2024"], [0, 24, 48]),
        ("Date;Time", ["2024-03-01;16:00", ";17:00", "2024-03-04;09:00", ";10:00"], [0, 1, 65, 66]),
        ("Date;Time", ["45380;0,5", "45380;0,75", "45381;0,25"], [0, 6, 18]),
        ("Day;Time", ["1;09:00", "2;09:00", "3;10:00"], [0, 24, 49]),
        (
            "Time;Elapsed time (min)",
            ["09:00;0", "10:00;60", "12:00;120"],
            [0, 1, 3],
        ),  # These minutes count from the last reading.
        ("Time;Time (h)", ["09:00;0", "09:00;24", "08:55;48"], [0, 24, 48]),
        ("Time (h);Duration (h)", ["0;", "1;1", "3;2"], [0, 1, 3]),
    ],
)
def test_times_as_they_are_written(tmp_path, heading, cells, hours):
    assert hours_read(tmp_path, heading, cells) == pytest.approx(hours)


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        (
            "Date",
            ["01/03/2024", "02/03/2024", "03/03/2024"],
            "row 2.*01 March 2024 or 03 January 2024.*dates =",
        ),
        ("Date", ["13/03/2024", "14/03/2024", "03/15/2024"], "row 4.*cannot be read day first"),
        ("Date", ["24-03-11", "24-03-12", "24-03-13"], "leaps a year"),
        ("Time", ["0:00", "1:30", "3:00"], "hours and minutes, or minutes and seconds"),
        ("Time", ["11:30", "12:30", "1:30"], "row 4.*noon or midnight"),
        ("Time", ["09:00", "10:00", "09:30", "12:00"], "row 4: time runs backwards"),
        ("Time", ["09:00", "09:00", "09:00"], "rows 3-4: the readings change but the time does not"),
        ("Time [h]", ["0", "1", "2", "0", "4"], "row 5: time runs backwards"),
        ("Time [h]", ["1", "3", "2"], "row 4: time runs backwards"),
        ("Time", ["0", "60", "120"], "no unit"),
    ],
)
def test_an_ambiguous_or_impossible_time_is_refused_with_its_row(tmp_path, heading, cells, cause):
    with pytest.raises(InputError, match=cause):
        hours_read(tmp_path, heading, cells)


@pytest.mark.parametrize(("order", "days"), [("day-first", [0, 1, 2]), ("Month first", [0, 31, 60])])
def test_the_test_file_says_which_comes_first(tmp_path, order, days):
    hours = hours_read(tmp_path, "Date", ["01/03/2024", "02/03/2024", "03/03/2024"], dates=order)
    assert hours == [24 * day for day in days]


@pytest.mark.parametrize(("start", "shift"), [(datetime(2024, 3, 31), 1), (datetime(2024, 10, 27, 1), -1)])
def test_summer_time(tmp_path, start, shift):
    moments = [start + timedelta(hours=n / 2 + shift * (n >= 4)) for n in range(8)]
    reduction = reduced(tmp_path, log("time,inflow [mL],head [m]", moments, range(8), [1.4] * 8))
    assert [scan.time for scan, _ in reduction.record.scans()] == [1800 * n for n in range(8)]
    assert "row 6: the clocks changed" in report_text(reduction)
