import math

import pytest

from permlab.soil import green_ampt, phases, terzaghi, water
from tests.analysis.benches import approx


def test_phases_of_a_saturated_soil():
    """With e = 0.5 and Gs = 2.7, the dry density is 1.8 times water's and w = e / Gs."""
    dry, particles = 1.8 * water.DENSITY, 2.7 * water.DENSITY
    assert phases.void_ratio(dry, particles) == approx(0.5)
    assert phases.saturation(0.5 / 2.7, dry, particles) == approx(1)
    assert phases.air_content(0.25 / 2.7, dry, particles) == approx(1 / 6)


def test_terzaghi():
    assert terzaghi.coefficient(terzaghi.T50, 0.01, 197) == approx(1e-7)
    assert terzaghi.conductivity(1e-7, 0.01, 1e5) == approx(9.789e-11, rel=1e-4)


def test_c8_as_printed():
    r, gain, first, head, psi = 0.01, 0.2, 1.0, 0.6, -0.3
    printed = r**2 * (first - head) / (r - gain) + r**2 * gain * (psi - first) / (r - gain) ** 2 * math.log(
        (r - gain) * (first - head) / (gain * (first - psi)) + 1
    )
    assert green_ampt.k_times_t(first - head, first - psi, r, gain) == approx(printed)


@pytest.mark.parametrize("ratio", [0.2, 0.2 + 1e-12, 0.1999, 0.201])
def test_c8_passes_through_its_limit(ratio):
    assert green_ampt.k_times_t(0.4, 1.3, ratio, 0.2) == approx(ratio**2 * 0.4**2 / (2 * 0.2 * 1.3), rel=2e-3)


@pytest.mark.parametrize(("temperature", "viscosity"), [(10, 1.304), (15, 1.137), (25, 0.891), (30, 0.798)])
def test_the_viscosity_table_agrees_with_iso_17892_11(temperature, viscosity):
    assert water.viscosity_ratio(temperature) == approx(viscosity / 1.002, rel=0.003)
