import pytest

from permlab.analysis import Analysis
from permlab.analysis.laminar import laminar_count
from permlab.model.scan import Activity, Interval, Phase
from tests.analysis.benches import AREA, KPA, approx, flow_scans, permeate, plan

SAND = {"apparatus": {"manometer_spacing": "70 mm"}, "specimen": {"diameter": "70 mm", "length": "150 mm"}}
GRADIENTS = [0.1 * n for n in range(1, 11)]


def sand_k(gradient):
    """Return the k of a sand whose flow is laminar up to a gradient of 0.6."""
    return 1e-3 * min(1, (0.6 / gradient) ** 0.45)


@pytest.mark.parametrize(("last", "holds"), [(1.2e-8, True), (1.9e-8, False)])
def test_darcy_is_checked_over_three_gradients(last, holds):
    analysis = Analysis(plan(permeation={"gradient": [2, 4, 8]}))
    for step, (k, gradient) in enumerate([(1e-8, 2), (1.1e-8, 4), (last, 8)]):
        permeate(analysis, step, k, gradient)
    result = analysis.result()
    assert [step.k for step in result.series] == approx([1e-8, 1.1e-8, last])
    assert result.k == approx(last)
    assert {d.step for d in result.determinations if d.used} == {2}
    assert result.checks["darcy"].passed is holds
    assert [d.start for d in result.determinations] == sorted(d.start for d in result.determinations)


def test_a_new_step_has_its_own_verdict_and_an_abandoned_one_does_not_count():
    analysis = Analysis(plan())
    for scan in list(flow_scans(1e-6, 30))[:3]:
        analysis.feed(scan, Phase(Activity.PERMEATION, 0))
    permeate(analysis, 1, 1e-6, 2)
    result = analysis.result()
    assert [step.abandoned for step in result.series] == [True, False]
    assert result.steady
    assert result.checks["gradient"].passed
    assert "series" not in result.checks
    analysis.feed(next(flow_scans(1e-6, 2, start=2e6)), Phase(Activity.PERMEATION, 2))
    assert not analysis.findings.permeation.steady


def test_reversed_flow_is_compared_but_is_not_the_result():
    analysis = Analysis(plan("ASTM D5856"))
    permeate(analysis, 0, 1e-8, 5)
    permeate(analysis, 1, 2e-8, 5, reverse=True)
    assert analysis.result().k == approx(1e-8)
    assert analysis.result().checks["reversal"].passed is False


def test_effective_stress_is_measured_or_else_planned():
    test = plan(consolidation={"effective_stress": "100 kPa"})
    measured, planned = Analysis(test), Analysis(test)
    permeate(measured, 0, 1e-9, 20, cell_pressure=320 * KPA, outlet_pressure=200 * KPA)
    permeate(planned, 0, 1e-9, 20)
    for analysis, outlet in ((measured, 120e3), (planned, 100e3)):
        stress = analysis.result().effective_stress
        assert (stress.inlet, stress.mean, stress.outlet) == approx(
            (outlet - 13705, outlet - 6852, outlet), abs=2
        )
    assert measured.result().checks["effective_stress"].passed is False


@pytest.mark.parametrize(("limit", "verdict"), [(2e-9, "pass"), (1e-9, "too close to call"), (5e-10, "fail")])
def test_against_a_specification(limit, verdict):
    analysis = Analysis(plan(permeation={"limit": f"{limit} m/s"}))
    permeate(analysis, 0, 1e-9, 20, seconds=1e5)
    assert analysis.result().specification == verdict


def test_a_blank_run_needs_no_specimen_and_gives_no_k():
    earlier = {"blank_head": "1 m", "blank_flow": "20 mL/s"}
    analysis = Analysis(plan(specimen={}, permeation={"blank_run": True}, apparatus=earlier))
    permeate(analysis, 0, 1e-4, 2)
    result = analysis.result()
    assert analysis.findings.permeation.steady
    assert (result.k, result.determinations) == (None, [])
    assert (result.blank.blank_head, result.blank.blank_flow) == approx((0.14, 2e-4 * AREA))


def test_stepped_heads_from_a_sheet():
    analysis = Analysis(plan("ISO 17312", **SAND), typed=True)
    for gradient in GRADIENTS:
        head = gradient * 0.07
        analysis.add(
            Interval(60, head, head, outflow=sand_k(gradient) * gradient * AREA * 60, temperature=20)
        )
    result = analysis.result()
    assert result.k_ref == approx(1e-3)
    assert [d.used for d in result.determinations] == [True] * 6 + [False] * 4
    assert result.steady
    assert result.checks["laminar"].passed


def test_stepped_heads_live():
    analysis, turbulent = Analysis(plan("ISO 17312", **SAND)), []
    for step, gradient in enumerate(GRADIENTS):
        permeate(analysis, step, sand_k(gradient), gradient, seconds=60)
        assert analysis.findings.permeation.steady
        turbulent.append(analysis.findings.turbulent_steps)
    assert turbulent == [0] * 6 + [1, 2, 3, 4]
    assert analysis.result().k == approx(1e-3)


def test_scatter_is_not_taken_for_turbulence():
    assert laminar_count([1.08, 0.97, 1.02, 0.95, 1.03, 0.99, 1.04, 0.96]) == 8
    assert laminar_count([1.08, 0.97, 1.02, 0.95, 1.03, 0.99, 0.85, 0.76]) == 6


def test_heads_that_begin_steep_and_lie_close_do_not_show_laminar_flow():
    analysis = Analysis(plan("ISO 17312", **SAND), typed=True)
    for gradient in (10, 10.4, 10.8, 11.2):
        head, volume = gradient * 0.07, 1e-4 * gradient**0.8 * AREA * 60
        analysis.add(Interval(60, head, head, outflow=volume, temperature=20))
    checks = analysis.result().checks
    assert checks["laminar"].passed is False and checks["gradient"].passed is False
