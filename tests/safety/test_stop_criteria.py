"""Each stop criterion by itself: its verdict at the limit, its figures, and when it cannot be judged.

tests/standards/test_stop_limits.py tries the same limits under each standard, from a sheet to a result.
"""

import math
from dataclasses import replace

import pytest

from permlab.analysis.flow.conditions import conditions
from permlab.analysis.flow.criteria import comparable, standard_criteria, with_clauses
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.span import Span
from permlab.model.fact import Fact
from permlab.model.result import Determination
from permlab.model.scan import Interval, Role
from permlab.standards.saturation import is_plateau
from permlab.standards.stop_limits import StopLimits
from tests.safety.handmade import CLAY, clay

LIMITS = StopLimits()


def row(**given):
    return Determination(**{"start": 0, "end": 1, "k": 1.0, "gradient": 1, "head": 1} | given)


def rows(**columns):
    """Return determinations of 100 s, one after another, with these values."""
    table = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
    return [row(start=100 * n, end=100 * (n + 1), **values) for n, values in enumerate(table)]


def span(*volumes, head=(1.0, 1.0), seconds=1.0):
    return Span.of(Interval(seconds, *head, *volumes), 0.0, 0)


def judged(name, used=(), spans=(), literal=False):
    return standard_criteria(used, spans, LIMITS, literal=literal)[name]


def near(value):
    return pytest.approx(value, rel=1e-6)


def test_a_criterion_cites_its_clause_or_says_that_it_is_permlabs_own():
    fact = Fact("criterion.no-flow")
    names = ("count", "head_drop", "drift", "pore_volumes", "other")
    checks = with_clauses(dict.fromkeys(names, (False, fact)), CLAY)
    clauses = ["7.5.3", "7.5.4.1", "permlab's rule", "as requested", "ISO 17313"]
    assert [check.clause for check in checks.values()] == clauses
    assert (checks["count"].passed, checks["count"].fact) == (False, fact)


def test_k_is_compared_at_the_reference_temperature_only_if_every_one_can_be_corrected():
    assert comparable(rows(k=[1, 2], k_ref=[3, 4])) == [3, 4]
    assert comparable(rows(k=[1, 2], k_ref=[3, None])) == [1, 2]


@pytest.mark.parametrize(("count", "passed"), [(3, False), (4, True)])
def test_there_must_be_four_determinations(count, passed):
    assert judged("count", rows(k=[1] * count)) == (passed, Fact("criterion.count", count=count, wanted=4))


@pytest.mark.parametrize("name", ["flow_ratio", "ring_ratio"])
@pytest.mark.parametrize(
    ("worst", "passed"),
    [(0.75 - 4e-10, True), (0.75 - 1e-9, False), (1.25 + 4e-10, True), (1.25 + 1e-9, False)],
)
def test_the_ratio_furthest_from_one_must_be_from_075_to_125_to_nine_places(name, worst, passed):
    fact = Fact(f"criterion.{name.replace('_', '-')}", worst=worst, low=0.75, high=1.25)
    assert judged(name, rows(**{name: [0.76, None, worst, 1.24]})) == (passed, fact)


def test_a_ratio_cannot_be_judged_unless_both_of_its_flows_are_measured():
    assert judged("flow_ratio", [row(inflow=1e-6), row(outflow=1e-6)]) == (
        None,
        Fact("criterion.no-flow-ratio"),
    )
    assert judged("ring_ratio", [row()], [span(1e-6, 0.0)]) == (None, Fact("criterion.no-ring-ratio"))


@pytest.mark.parametrize(("inflow", "outflow"), [(0.0, 1e-6), (1e-6, 0.0), (-1e-6, -1e-6)])
def test_water_must_go_forward_at_both_ends_in_every_determination(inflow, outflow):
    used = rows(inflow=[1e-6, inflow], outflow=[1e-6, outflow], flow_ratio=[1, 1])
    assert judged("flow_ratio", used) == (False, Fact("criterion.not-forward"))


def test_water_in_the_outer_ring_alone_fails_the_ring_ratio():
    spans = [span(2e-6, 1e-6, 1e-6), span(1e-6, 0.0, 1e-6)]
    assert judged("ring_ratio", rows(ring_ratio=[1, None]), spans) == (
        False,
        Fact("criterion.inner-ring-dry"),
    )


@pytest.mark.parametrize(("k", "band"), [(1e-9, 0.25), (1e-11, 0.5)])
@pytest.mark.parametrize(("over", "passed"), [(4e-10, True), (1e-9, False)])
def test_each_k_lies_in_the_band_about_the_mean_to_nine_places(k, band, over, passed):
    used = rows(k=[k * (1 + band + over), k * (1 - band - over)])
    assert judged("k_band", used) == (passed, Fact("criterion.k-band", worst=near(band), allowed=band))


def test_the_wider_band_is_only_for_a_k_below_1e_10():
    assert (LIMITS.band_at(1e-10), LIMITS.band_at(0.999e-10)) == (0.25, 0.5)


def test_the_band_needs_two_determinations_and_fails_if_any_has_no_flow():
    assert judged("k_band") == judged("k_band", [row()]) == (None, Fact("criterion.too-few-for-band"))
    assert judged("k_band", rows(k=[1, 0])) == (False, Fact("criterion.no-flow"))


@pytest.mark.parametrize("ks", [[1, 2], [0, 0, 0]])
def test_a_trend_cannot_be_judged_from_two_determinations_or_from_no_flow(ks):
    assert judged("trend", rows(k=ks)) == (None, Fact("criterion.too-few-for-trend"))


@pytest.mark.parametrize(
    ("ks", "passed", "rises", "change"),
    [
        ([475, 500, 525], True, True, 0.1),
        ([474, 500, 526], False, True, 0.104),
        ([526e-12, 500e-12, 474e-12], False, False, 0.104),
        ([500, 500, 500], True, False, 0),
        ([425, 600, 475], True, True, 0.1),
    ],
)
def test_k_may_change_by_10_percent_from_the_first_determination_to_the_last(ks, passed, rises, change):
    fact = Fact("criterion.trend", rises=rises, change=near(change), allowed=0.1)
    assert judged("trend", rows(k=ks)) == (passed, fact)


def test_each_k_belongs_to_the_middle_of_its_determination():
    used = [row(start=0, end=100, k=90), row(start=100, end=200, k=95), row(start=200, end=900, k=115)]
    assert judged("trend", used) == (
        False,
        Fact("criterion.trend", rises=True, change=near(0.25), allowed=0.1),
    )


def test_a_larger_change_is_no_trend_unless_it_is_significant_at_95_percent():
    def sloping(t):  # Residuals of s, -2s and s give the slope an error of s √3. Student's t is 12.706.
        s = 0.1 / t / math.sqrt(3)
        return judged("trend", rows(k=[0.9 + s, 1 - 2 * s, 1.1 + s]))

    assert sloping(12.70) == (True, Fact("criterion.trend-in-scatter", rises=True, change=near(0.2)))
    assert sloping(12.71) == (False, Fact("criterion.trend", rises=True, change=near(0.2), allowed=0.1))


@pytest.mark.parametrize("sign", [1, -1])
def test_under_the_literal_rule_four_in_a_row_one_way_are_a_trend_unless_they_differ_only_by_rounding(sign):
    def moving(*steps):
        return judged("trend", rows(k=[1e-9 * (1 + sign * step) for step in steps]), literal=True)

    assert moving(0, 1.1e-9, 2.2e-9, 3.3e-9) == (False, Fact("criterion.one-way", rises=sign > 0))
    assert moving(0, 0.9e-9, 0.1, 0.2) == moving(0, 0.2, 0.1, 0.3) == (True, Fact("criterion.not-one-way"))
    assert moving(0, 0.1, 0.2) == (None, Fact("criterion.too-few-for-trend"))


def test_under_the_literal_rule_a_standard_may_ask_for_a_single_determination():
    criteria = standard_criteria([row()], [], StopLimits(count=1), literal=True)
    assert criteria["trend"] == (True, Fact("criterion.not-one-way"))


def test_under_the_literal_rule_a_start_from_no_flow_is_left_to_the_band():
    assert judged("trend", rows(k=[0, 1, 2, 3]), literal=True) == (True, Fact("criterion.not-one-way"))


@pytest.mark.parametrize(("share", "passed"), [(0.75 - 4e-10, True), (0.75 - 1e-9, False), (0.0, False)])
def test_a_falling_head_keeps_75_percent_in_each_determination_to_nine_places(share, passed):
    used = rows(head_start=[2, 2, 0], head_end=[1.8, 2 * share, 0])
    assert judged("head_drop", used) == (passed, Fact("criterion.head-drop", remaining=share, least=0.75))


def test_a_head_that_does_not_fall_has_no_drop_to_judge():
    assert judged("head_drop", [row(), row(head_start=1)]) == (None, Fact("criterion.head-not-falling"))


def condition(name, spans=(), used=(), plan=CLAY, resolution=1.0, stated=True, noise=0.0):
    return conditions(spans, used, Gauges(plan, LIMITS, {Role.INFLOW: 1.0}, resolution, stated, noise))[name]


@pytest.mark.parametrize(
    ("count", "stated", "passed"),
    [(10, True, True), (9.99, True, False), (10, False, True), (9.99, False, None)],
)
def test_the_smallest_determination_spans_ten_graduations_but_fails_only_if_they_are_stated(
    count, stated, passed
):
    fact = Fact("criterion.graduations", count=count, least=10, estimated=not stated)
    assert condition("graduations", [span(20), span(count)], stated=stated) == (passed, fact)


def test_graduations_cannot_be_counted_with_no_resolution_or_no_readings():
    unknown = (None, Fact("criterion.no-resolution"))
    assert condition("graduations") == condition("graduations", [span(20)], resolution=None) == unknown


@pytest.mark.parametrize(("head", "passed"), [(10, True), (9.99, False)])
def test_the_apparatus_loses_at_most_a_tenth_of_the_specimens_head(head, passed):
    plan = clay(apparatus={"blank_head": "1 m", "blank_flow": "1 mL/s"})
    used = [row(inflow=1e-6, head=20), row(inflow=1e-6, head=head)]
    fact = Fact("criterion.apparatus-loss", share=near(1 / head), allowed=0.1)
    assert condition("apparatus_loss", used=used, plan=plan) == (passed, fact)


def test_the_loss_in_the_apparatus_needs_a_determination_and_a_blank_run():
    assert condition("apparatus_loss") == (None, Fact("criterion.no-determinations"))
    assert condition("apparatus_loss", used=[row()]) == (None, Fact("criterion.no-blank-run"))


CYLINDER = clay(standard="ISO 17892-11", method="constant-head", apparatus={"permeameter": "cylinder"})


@pytest.mark.parametrize(("plan", "flow"), [(CLAY, 0.4e-6), (CYLINDER, 20e-6)])
@pytest.mark.parametrize("end", ["inflow", "outflow"])
def test_with_no_blank_run_ordinary_tubing_must_lose_at_most_a_tenth_of_the_head(plan, flow, end):
    def loss(flow):
        used = [row(), row(), row(start=2, end=6, head=2, **{end: 4 * flow})]
        return condition("apparatus_loss", used=used, plan=plan)

    assert loss(flow) == (None, Fact("criterion.no-blank-run"))
    for times, share in ((1.001, 0.1001), (11, 1.0)):
        fact = Fact("criterion.no-blank-run-fast", flow=near(times * flow), share=near(share))
        assert loss(times * flow) == (False, fact)


def test_neither_a_blank_run_nor_a_head_between_manometers_needs_a_blank():
    fast = [row(inflow=1e-3)]
    between, blank = clay(apparatus={"manometer_spacing": "50 mm"}), clay(permeation={"blank_run": True})
    not_needed = (None, Fact("criterion.no-blank-run-needed"))
    assert condition("apparatus_loss", used=fast, plan=between) == not_needed
    assert condition("apparatus_loss", used=fast, plan=blank) == (None, Fact("criterion.no-blank-run"))


@pytest.mark.parametrize(("stray", "passed"), [(0.0499, True), (0.0501, False)])
def test_a_constant_head_stays_within_5_percent_in_each_determination_and_across_them(stray, passed):
    spans = [span(head=(2, 2)), span(head=(2 + 2 * stray, 2 - 2 * stray))]
    fact = Fact("criterion.held", what="head", stray=near(stray), allowed=0.05)
    assert condition("head_held", spans) == (passed, fact)
    sagging = [span(head=(head, head)) for head in (2 + 2 * stray, 2, 2 - 2 * stray)]
    assert condition("head_held", sagging) == (passed, fact)
    stepped = [span(head=(head, head)) for head in (2, 2.101, 1)]
    assert condition("head_held", stepped)[0] and not condition("head_held", stepped[::2])[0]
    barely = [span(head=(head, head)) for head in (2, 2.1, 1)]
    logged = [span(head=(head, 1.001 * head)) for head in (2, 2.2, 1)]
    assert not condition("head_held", barely)[0] and not condition("head_held", logged)[0]
    assert condition("head_held", [replace(span(), head_start=None), span()])[0]
    assert condition("head_held", [Span(0, 1, 0)]) == (None, Fact("criterion.too-few-for-held", what="head"))


PUMPED = clay(method="constant-flow")


@pytest.mark.parametrize("volumes", [lambda v: (v, 7.0), lambda v: (None, v)], ids=["inflow", "outflow"])
@pytest.mark.parametrize(("off", "stray", "passed"), [(2, 0, True), (5, 0.05, True), (5.02, 0.0505, False)])
def test_a_constant_flow_stays_within_5_percent_beyond_three_reading_errors(volumes, off, stray, passed):
    spans = [span(*volumes(40 + sign * off), seconds=64) for sign in (1, -1)]
    fact = Fact("criterion.held", what="flow", stray=near(stray), allowed=0.05)
    assert condition("flow_held", spans, plan=PUMPED, noise=1.0) == (passed, fact)


@pytest.mark.parametrize("spans", [[span(1.0)], [span(0.0), span(0.0)]])
def test_a_constant_flow_is_judged_only_from_two_determinations_with_some_flow(spans):
    assert condition("flow_held", spans, plan=PUMPED) == (
        None,
        Fact("criterion.too-few-for-held", what="flow"),
    )


def test_b_is_on_a_plateau_once_three_checks_over_100_kpa_lie_within_001():
    assert is_plateau([(100e3, 0.92), (150e3, 0.93 + 4e-10), (200e3, 0.92)])
    assert not is_plateau([(100e3, 0.92), (150e3, 0.93 + 1e-9), (200e3, 0.92)])
    assert not is_plateau([(100e3, 0.92), (150e3, 0.92), (199_999, 0.92)])
    assert not is_plateau([(100e3, 0.92), (300e3, 0.92)])


def test_a_falling_b_is_no_plateau():
    assert not is_plateau([(100e3, 0.99), (200e3, 0.95), (300e3, 0.90)])


def test_a_plateau_reaches_back_only_as_far_as_three_checks_and_100_kpa_need():
    assert is_plateau([(0, 0.5), (100e3, 0.92), (130e3, 0.92), (160e3, 0.92), (200e3, 0.92)])
    assert not is_plateau([(100e3, 0.90), (130e3, 0.92), (160e3, 0.92), (200e3, 0.92)])
    assert not is_plateau([(0, 0.5), (100e3, 0.92), (200e3, 0.92)])


@pytest.mark.parametrize("pressures", [(None, None, None), (None, 100e3, 110e3), (100e3, 110e3, None)])
def test_where_a_back_pressure_was_not_recorded_three_checks_will_do(pressures):
    assert is_plateau([(0, 0.5), *((pressure, 0.92) for pressure in pressures)])
