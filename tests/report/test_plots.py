"""What the report's charts draw beside the readings."""

from dataclasses import replace

import pytest

from permlab.report.item_values import item_groups
from permlab.report.plots import charts
from permlab.report.thinning import thin
from permlab.standards import STANDARDS, revise
from permlab.standards.stop_limits import StopLimits
from tests.report.records import LABORATORY, simulated, with_result


def charts_of(record):
    return {chart.title: chart for chart in charts(record, thin(record)[0])}


def with_plan(record, **tables):
    return replace(record, plan=revise(record.plan, tables))


def bands(record):
    found = charts_of(record)
    k_low, k_high, _ = found["k against time"].band
    return (
        (k_high - k_low) / (k_high + k_low),
        found["Flow ratio against time"].band[:2],
        found["Saturation"].band[0],
    )


def test_the_bands_follow_the_standard_and_the_plan(monkeypatch):
    record = with_result(simulated("flexible-wall"), k_ref=2e-10)
    assert bands(record) == (pytest.approx(0.25), (0.75, 1.25), 0.95)
    assert bands(with_result(record, k_ref=9e-11))[0] == pytest.approx(0.5)

    limits = StopLimits(k_band=0.1, flow_ratio=(0.9, 1.2))
    monkeypatch.setitem(STANDARDS, "ISO 17313", replace(STANDARDS["ISO 17313"], stop_limits=limits))
    assert bands(with_plan(record, saturation={"b_target": 0.98})) == (pytest.approx(0.1), (0.9, 1.2), 0.98)


def test_a_ring_has_no_band_around_its_k():
    assert charts_of(simulated("ring-closed"))["k against time"].band is None


@pytest.mark.parametrize(
    ("name", "permeation", "direction", "volumes"),
    [
        ("flexible-wall", {}, "upward, inlet at the base", ["inflow (base)", "outflow (top)"]),
        (
            "flexible-wall",
            {"direction": "downward"},
            "downward, inlet at the top",
            ["inflow (top)", "outflow (base)"],
        ),
        ("flexible-wall", {"reverse": True}, "upward", ["inflow", "outflow"]),
        ("cylinder", {}, "upward", ["inflow", "outflow"]),
    ],
)
def test_the_lines_of_a_triaxial_cell_are_named_by_their_ends(name, permeation, direction, volumes):
    record = with_plan(simulated(name), permeation=permeation)
    assert item_groups(record, LABORATORY).conditions["Direction of flow"] == direction
    assert [style["label"] for *_, style in charts_of(record)["Volume against time"].curves] == volumes
