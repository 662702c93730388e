import math

import pytest

from permlab.analysis import Analysis
from permlab.model.scan import Activity, Interval, Phase, Role, Scan
from permlab.standards import revise
from tests.analysis.benches import HOUR, ML, approx, instrument, live_times, plan, table

AREA = math.pi * 0.3**2 / 4
MINUTES = [0, 2, 5, 10, 20, 30, 45, 60, 80, 100, 120, 150, 180]
VOLUMES = [0, 200, 470, 840, 1405, 1840, 2245, 2510, 2745, 2885, 2990, 3130, 3270]


def ring(method="constant-head", closed=False, **ground):
    apparatus = {"permeameter": "closed-ring" if closed else "open-ring"}
    ground = {"ring_diameter": "300 mm", **ground}
    return plan("ISO 22282-5", method, infiltration=ground, apparatus=apparatus)


def soak(k, gain, head, times):
    """Yield each time and the depth of water gone in, by Green and Ampt. `head` depends on that depth."""
    time, depth = 1e-3, math.sqrt(2e-3 * k * gain * head(0))
    for end in times:
        while time < end:
            step = min(end - time, time / 50)
            middle = depth + step / 2 * k * (1 + gain * head(depth) / depth)
            depth += step * k * (1 + gain * head(middle) / middle)
            time += step
        yield end, depth


def test_a_published_infiltration_curve():
    """Punmia, Irrigation and Water Power Engineering, by way of FOSSEE's companion: finally 0.40 cm/h."""
    test = ring(head="10 cm", water_content_gain=0.2, wetted_depth="18 cm")
    result = table(test, [Role.INFLOW], [(60 * t, v * ML) for t, v in zip(MINUTES, VOLUMES, strict=True)])
    assert result.infiltration.velocity == approx(1.1003e-6, rel=1e-3)
    assert result.infiltration.wetted_depth == approx(0.23131, rel=1e-3)
    assert result.k == approx(7.6821e-7, rel=1e-3)
    assert [d.used for d in result.determinations] == [False] * 10 + [True] * 2


def test_a_sheet_waits_for_the_sampled_depth():
    test = ring()
    analysis = Analysis(test, typed=True)
    for volume in (900, 520, 500, 510, 500):
        analysis.add(Interval(600, 0.1, 0.1, inflow=volume * ML, temperature=10.0))
    velocity = 507.5 * ML / 600 / AREA
    assert analysis.result().infiltration.velocity == approx(velocity)
    assert (analysis.result().k, analysis.result().steady) == (None, True)
    analysis.replan(revise(test, {"final": {"wetted_depth": "0.3 m"}}))
    assert analysis.result().k_ref == approx(1.301 * velocity * 0.3 / 0.4)


@pytest.mark.parametrize(("k", "wetting", "least"), [(1e-5, 0.2, 0.1), (1e-7, 2, 0.6), (1e-10, 20, 8)])
def test_a_long_noisy_log_under_constant_head(k, wetting, least):
    analysis = Analysis(ring(closed=k < 1e-8, water_content_gain=0.15, suction="0.2 m"))
    read, gauge = instrument(0.1 * ML, 0.05 * ML), instrument(1e-5)
    step = wetting * HOUR / 1000
    for time, depth in [(0.0, 0.0), *soak(k, 0.15, lambda _: 0.7, [step * n for n in range(1, 3000)])]:
        values = {Role.INFLOW: read(depth * AREA), Role.HEAD: 0.5, Role.DISPLACEMENT: gauge(-time * 2e-9)}
        activity = Activity.SATURATION if time < wetting * HOUR else Activity.PERMEATION
        analysis.feed(Scan(time, values), Phase(activity))
        if time > (wetting + least) * HOUR and analysis.findings.permeation.steady:
            break
    result = analysis.result()
    assert time < 1.5 * (wetting + least) * HOUR
    assert result.steady
    assert result.infiltration.k_with_suction == approx(k, rel=0.04)
    assert result.k > result.infiltration.k_with_suction
    assert result.infiltration.saturation_time == approx(wetting * HOUR, rel=0.01)
    assert result.checks["ring_lift"].passed is (time < 5e4)


def test_equation_c8_from_a_table():
    times = [0, 7.6, 31.3, 72.3, 132.3, 212.9, 316.1, 444.2, 599.9, 786.1, 1006.7, 1265.8, 1568.7]
    test = ring("variable-head", tube_diameter="10 mm", water_content_gain=0.08, suction="0.3 m")
    result = table(test, [Role.HEAD], [(time, 1 - 0.05 * n) for n, time in enumerate(times)])
    assert result.k == approx(2e-9, rel=0.002)
    assert result.steady


@pytest.mark.parametrize(("tube", "k"), [(0.01, 1e-10), (0.3 * math.sqrt(0.2), 1e-6), (0.3, 1e-5)])
def test_a_long_noisy_variable_head(tube, k):
    """The second tube makes the ratio of areas equal to Δθ, where C.8 divides by zero."""
    test = ring("variable-head", k < 1e-8, tube_diameter=f"{tube} m", water_content_gain=0.2, suction="0.3 m")
    analysis, read, ratio = Analysis(test), instrument(1e-3, 5e-4), (tube / 0.3) ** 2
    for time, depth in [(0.0, 0.0), *soak(k, 0.2, lambda depth: 1.1 - depth / ratio, live_times(24 * HOUR))]:
        analysis.feed(Scan(time, {Role.HEAD: read(0.8 - depth / ratio)}), Phase(Activity.PERMEATION))
        if analysis.findings.permeation.steady:
            break
    assert analysis.findings.permeation.steady
    assert abs(analysis.result().k / k - 1) < min(0.08, analysis.result().k_uncertainty)


def test_the_fit_goes_on_through_a_refill_with_the_gain_from_the_sampled_depth():
    ratio, rows, refilled = 1 / 900, [(0.0, 1.0)], False
    level = lambda depth: 1 - (depth / ratio) % 0.4  # noqa: E731
    for time, depth in soak(1e-9, 0.1, level, range(10, 1900, 10)):
        refilled |= level(depth) > rows[-1][1]
        rows.append((time, level(depth)))
    test = ring("variable-head", tube_diameter="10 mm", wetted_depth=f"{depth / 0.1} m")
    assert refilled
    assert table(test, [Role.HEAD], rows).k == approx(1e-9, rel=0.02)


@pytest.mark.parametrize(
    ("permeant", "factor"),
    [
        ({}, 1),
        ({"viscosity": "2.004 mPa.s"}, 2),
        ({"density": "1197.84 kg/m3"}, 1 / 1.2),
        ({"viscosity": "2.004 mPa.s", "density": "1197.84 kg/m3"}, 2 / 1.2),
    ],
)
@pytest.mark.parametrize("method", ["constant-head", "variable-head"])
def test_k_is_corrected_to_water_by_the_permeants_viscosity_and_density(method, permeant, factor):
    """The k of one soil goes with ρ / η. Water has 998.2 kg/m³ and 1.002 mPa·s, and R_T at 10 °C is 1.301."""
    test = ring(
        method, tube_diameter=f"{0.3 * math.sqrt(0.2)} m", water_content_gain=0.2, wetted_depth="0.4 m"
    )
    test, k = revise(test, {"permeant": permeant}), 1e-6
    if method == "constant-head":  # v = k (Zw + h) / Zw
        rows = [(600 * n, 0.1, 10, k * 1.25 * AREA * 600 * n) for n in range(5)]
        result = table(test, [Role.HEAD, Role.TEMPERATURE, Role.INFLOW], rows)
        assert result.determinations[-1].k_ref == approx(1.301 * factor * k)
    else:  # With the ratio of areas equal to Δθ, t = Δθ fall² / (2 k h0).
        rows = [(0.2 * (n / 10) ** 2 / (2 * k), 1 - n / 10, 10) for n in range(5)]
        result = table(test, [Role.HEAD, Role.TEMPERATURE], rows)
    assert (result.k, result.k_ref) == approx((k, 1.301 * factor * k))
    facts = result.correction_facts
    assert facts["temperature"].quantities["factor"] == approx(1.301)
    assert (facts["permeant"].quantities["factor"] if permeant else 1) == approx(factor)
