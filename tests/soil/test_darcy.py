import math

from permlab.soil.darcy import conductivity, log_mean_head, standpipe_area
from tests.analysis.benches import approx


def test_darcys_first_run():
    """Dijon, published in 1856: 3.6 L/min through 0.58 m of sand under 1.11 m."""
    assert conductivity(3.6e-3 / 60, 1.11, 0.58, math.pi * 0.35**2 / 4) == approx(3.2586e-4, rel=1e-4)


def test_a_falling_head_gives_the_logarithmic_formula():
    area, seconds = 0.8e-4, 7200
    k = conductivity(area * (2.0 - 1.6) / seconds, log_mean_head(2.0, 1.6), 0.1, 0.008)
    assert k == approx(area * 0.1 / (0.008 * seconds) * math.log(2.0 / 1.6), abs=0)


def test_a_head_that_does_not_fall_is_its_own_mean():
    assert log_mean_head(1.4, 1.4) == 1.4


def test_two_moving_levels_act_in_series():
    assert standpipe_area(1.2, 0.8) == approx(0.48)
    assert standpipe_area(None, 0.8) == 0.8
    assert standpipe_area(1.2, None) == 1.2
