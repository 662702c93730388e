"""Time without flow is a break, and slow flow is not."""

import math

import pytest

from permlab.analysis import Analysis
from permlab.model.scan import Role, Scan
from tests.analysis.crosschecks.records import (
    AREA,
    FLOWING,
    HOUR,
    ML,
    falling_head,
    logged,
    plan,
    sheet,
    shut_for,
)


def left_out(result):
    fact = result.correction_facts.get("no_flow")
    return fact.quantities["duration"] / HOUR if fact else 0


def at_night(hour):
    return hour % 24 > 8


@pytest.mark.parametrize("apparatus", [{"volume_resolution": "0.1 mL"}, {}])
@pytest.mark.parametrize("k", [2e-9, 2e-10])
def test_the_nights_of_a_sheet_in_which_the_valves_were_shut_are_left_out(apparatus, k):
    day = round(k * 15 * AREA * 8 * HOUR / ML, 1) * ML
    result = sheet(plan(apparatus=apparatus), [(8 * HOUR, 1.5, day), (16 * HOUR, 1.5, 0.0)] * 5)
    assert result.k_ref == pytest.approx(k, rel=0.01, abs=0) and left_out(result) == 80
    assert result.specification == ("fail" if k > 1e-9 else "pass")


@pytest.mark.parametrize("graduation", [0.1, 1, 10])
def test_a_flow_of_under_one_graduation_a_row_is_not_taken_for_a_shut_valve(graduation):
    result = sheet(plan(), ([(HOUR, 1.5, graduation * ML)] + [(HOUR, 1.5, 0.0)] * 6) * 4)
    assert not left_out(result)


def test_a_head_that_was_off_overnight_does_not_halve_the_next_days():
    day = 2e-9 * 15 * AREA * 8 * HOUR
    rows = [
        (HOUR * (24 * n + hour), {"outflow": day * (n + bool(hour)), "head": 1.5 if hour else 0.0})
        for n in range(6)
        for hour in (0, 8)
    ]
    assert logged(plan(), rows[1:]).k_ref == pytest.approx(2e-9, rel=0.01, abs=0)


def test_a_reading_that_the_next_one_makes_up_for_was_only_missed():
    volumes = [5.2, 5.1, 5.3, 0.0, 10.4, 5.2]
    assert not left_out(sheet(plan(), [(HOUR, 1.5, volume * ML) for volume in volumes]))


def test_a_surge_followed_by_a_slow_flow_is_not_a_shut_valve():
    assert not left_out(sheet(plan(), [(HOUR, 1.5, 20 * ML)] + [(HOUR, 1.5, 0.5 * ML)] * 5))
    assert not left_out(sheet(plan(), [(HOUR, 1.5, 20 * ML)] + [(HOUR, 1.5, 0.0)] * 5))


@pytest.mark.parametrize(
    ("shut", "every", "hours"),
    [
        (lambda hour: 80 < hour < 84, 600, 4),
        (lambda hour: hour > 90, 600, 6),
        (at_night, 600, 64),
        (at_night, 120, 64),
        (at_night, 2 * HOUR, 64),
    ],
)
@pytest.mark.parametrize("ends", [("inflow", "outflow"), ("outflow",)])
def test_the_hours_of_a_log_in_which_the_valves_were_shut_are_left_out(shut, every, hours, ends):
    result = logged(plan(), shut_for(1.15e-9, shut, 96, every, ends=ends), typed=False)
    assert result.k_ref == pytest.approx(1.15e-9, rel=0.02, abs=0)
    assert left_out(result) == pytest.approx(hours, rel=0.1) and result.specification != "pass"


@pytest.mark.parametrize("seed", range(3))
def test_neither_noise_nor_the_rooms_warmth_ends_a_night_without_flow(seed):
    rows = shut_for(1.15e-9, at_night, 56, 30, ends=("outflow",), seed=seed)
    warmth = [0.03 * ML * seed * math.sin(2 * math.pi * time / (24 * HOUR)) for time, _ in rows]
    rows = [(t, v | {"outflow": v["outflow"] + swell}) for (t, v), swell in zip(rows, warmth, strict=True)]
    result = logged(plan(), rows, typed=False)
    assert result.k_ref == pytest.approx(1.15e-9, rel=0.03, abs=0)
    assert left_out(result) == pytest.approx(32, rel=0.05)


def test_a_falling_head_that_stood_still_overnight():
    rows = falling_head(1e-9, 1e-4, hours=0.1, count=200, ends=())
    night = [(rows[150][0] + 360 * n, rows[150][1]) for n in range(1, 101)]
    rows = rows[:151] + night + [(time + 10 * HOUR, values) for time, values in rows[151:]]
    result = logged(plan(method="falling-head", apparatus={"inflow_area": "1 cm2"}), rows, typed=False)
    assert result.k_ref == pytest.approx(1e-9, rel=0.01, abs=0) and left_out(result) == pytest.approx(
        10, rel=0.02
    )


def test_drops_from_an_open_outlet_are_flow():
    drop = 0.05 * ML
    rows = shut_for(2e-10, lambda hour: False, 48, 60, ends=("outflow",))
    dripping = [(t, v | {"outflow": v["outflow"] // drop * drop + v["head"] * 1e-7}) for t, v in rows]
    result = logged(plan(), dripping, typed=False)
    assert result.k_ref == pytest.approx(2e-10, rel=0.05, abs=0) and not left_out(result)


@pytest.mark.parametrize("hours", [0.1, 0.5, 2])
@pytest.mark.parametrize("step", [0.001 * ML, 0.01 * ML])
def test_a_surge_that_dies_away_to_a_very_slow_flow_has_not_stopped(hours, step):
    rows = shut_for(5e-12, lambda hour: False, 400, 1200, noise=step / 2, ends=("outflow",))
    surges = [3 * ML * (1 - math.exp(-time / (hours * HOUR))) for time, _ in rows]
    rows = [(t, v | {"outflow": v["outflow"] + surge}) for (t, v), surge in zip(rows, surges, strict=True)]
    result = logged(plan(), rows, typed=False)
    assert result.k_ref == pytest.approx(5e-12, rel=0.05, abs=0) and not left_out(result)


def test_a_flow_that_falls_to_a_trickle_is_still_measured():
    rows = shut_for(5e-9, lambda hour: False, 2, 60)
    time, last = rows[-1]
    slow = shut_for(2e-11, lambda hour: False, 200, 600)
    rows += [(time + t, v | {end: last[end] + v[end] for end in ("inflow", "outflow")}) for t, v in slow[1:]]
    assert logged(plan(), rows, typed=False).k_ref == pytest.approx(2e-11, rel=0.05, abs=0)


def test_a_snapshot_taken_while_the_flow_has_stopped_goes_on_as_the_original():
    test, rows = plan(), shut_for(1e-9, at_night, 40, 600)
    analysis = Analysis(test)
    for time, values in rows:
        analysis.feed(Scan(time, {Role(role): value for role, value in values.items()}), FLOWING)
        if time in (8 * HOUR + 600, 20 * HOUR):
            analysis = Analysis.restore(test, analysis.snapshot())
    assert analysis.findings.permeation.stopped_for == pytest.approx(8 * HOUR, rel=0.2)
    assert analysis.result().k == logged(test, rows, typed=False).k


def green_ampt_fall(share):
    """The fall from 1 m after this share of the time to 0.5 m. The front is shallow, so dz/dt goes as h/z."""
    low, high = 0.0, 0.5
    for _ in range(30):
        fall = (low + high) / 2
        early = -fall - math.log(1 - fall) < share * (math.log(2) - 0.5)
        low, high = (fall, high) if early else (low, fall)
    return low


def with_a_night(rows, after, every):
    """The same readings, with 14 h after this row in which nothing changed."""
    time, values = rows[after]
    night = [(time + every * n, values) for n in range(1, round(14 * HOUR / every) + 1)]
    return rows[: after + 1] + night + [(t + 14 * HOUR, v) for t, v in rows[after + 1 :]]


@pytest.mark.parametrize(("count", "typed"), [(8, True), (480, False)])
@pytest.mark.parametrize("method", ["constant-head", "variable-head"])
def test_a_ring_whose_supply_was_shut_overnight(method, count, typed):
    ring = {"ring_diameter": "300 mm", "tube_diameter": "10 mm", "water_content_gain": 0.2}
    test, every = plan("ISO 22282-5", method, infiltration=ring), 8 * HOUR / count
    rows = [(every * n, {"inflow": 2170 * ML * n / count, "head": 0.1}) for n in range(count + 1)]
    if method == "variable-head":
        rows = [(every * n, {"head": 1.0 - green_ampt_fall(n / count)}) for n in range(count + 1)]
    clean = logged(test, rows, typed)
    shut = logged(test, with_a_night(rows, count // 2, every if not typed else 14 * HOUR), typed)
    assert shut.k == pytest.approx(clean.k, rel=0.03, abs=0) and not left_out(clean)
    assert left_out(shut) == pytest.approx(14, rel=0.02)
