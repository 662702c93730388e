import math

import pytest

from permlab.analysis import Analysis
from permlab.model.scan import Activity, Phase, Role, Scan
from tests.analysis.benches import HOUR, KPA, approx, instrument, live_times, plan, table, until


def check(response, read=None, times=None):
    """When B settled, and the verdict then. The cell takes three seconds to rise by 25 kPa."""
    read, analysis = read or instrument(10, 30), Analysis(plan())

    def readings(time):
        rise = 25 * KPA * min(time / 3, 1)
        pore = 200 * KPA + rise * response(time)
        return {Role.CELL_PRESSURE: read(210 * KPA + rise), Role.PORE_PRESSURE: read(pore)}

    settled = until(
        analysis, Activity.B_CHECK, readings, times or live_times(12 * HOUR), lambda f: f.b_check.settled
    )
    return settled, analysis.findings.b_check


@pytest.mark.parametrize("b_value", [0.1, 0.6, 0.97])
@pytest.mark.parametrize("lag", [0.5, 60, 1800])
def test_it_waits_for_a_lagging_transducer_and_no_longer(b_value, lag):
    settled, found = check(lambda t: b_value * (1 - math.exp(-t / lag)))
    assert settled < max(700, 12 * lag)
    assert found.b_value == approx(b_value, abs=0.01)
    assert found.back_pressure == approx(200 * KPA, abs=100)


def test_a_quick_part_does_not_hide_a_slow_one():
    assert check(lambda t: 0.96 - 0.4 * math.exp(-t / HOUR))[1].b_value == approx(0.96, abs=0.01)


def test_a_sag_as_gas_dissolves_still_settles():
    settled, found = check(lambda t: 0.7 - 0.3 * (1 - math.exp(-t / HOUR)))
    assert settled < 700
    assert 0.64 < found.b_value < 0.7


def test_creep_still_settles():
    assert check(lambda t: 0.9 + 0.02 * math.log10(1 + t / 60))[0] < 700


@pytest.mark.parametrize("dies_at", [0, 100])
def test_a_dead_transducer_never_settles(dies_at):
    assert check(lambda t: 1 - math.exp(-min(t, dies_at) / 200), instrument(10))[0] is None


def test_noise_lengthens_the_wait():
    quiet, noisy = (check(lambda t: 0.9, instrument(10, noise))[0] for noise in (10, 400))
    assert quiet < 150 < noisy < 2000


def test_typed_readings_settle():
    settled, found = check(lambda t: 0.92, instrument(500), times=[60, 180, 400, 800, 1600])
    assert settled <= 800
    assert found.b_value == approx(0.92)


def test_a_new_check_forgets_the_last_verdict():
    analysis = Analysis(plan())
    for step, start in enumerate((0, 1000)):
        for time in range(0, 300, 5):
            rise = 25 * KPA * (time > 0)
            values = {
                Role.CELL_PRESSURE: 210 * KPA + rise,
                Role.PORE_PRESSURE: 200 * KPA + rise * (0.5 + step / 4),
            }
            analysis.feed(Scan(start + time, values), Phase(Activity.B_CHECK, step))
            assert analysis.findings.b_check.settled == (time >= 125)
    assert [check.b_value for check in analysis.result().saturation.b_checks] == approx([0.5, 0.75])


def test_a_real_log_whose_back_pressure_follows_the_pore_pressure():
    """Thinned from testdata/2023-1-1.gds of relluf/veldapps-gds-devtools, which itself gives B = 0.9177."""
    rows = [(0, 303, 300, 299.93), (30, 324.9, 320.6, 320.54), (120, 325, 320.5, 320.51)]
    rows += [(240, 325, 320.5, 320.36), (480, 325, 320.2, 320.24), (600, 324.9, 320.2, 320.12)]
    rows = [(time, *(KPA * value for value in values)) for time, *values in rows]
    roles = (Role.CELL_PRESSURE, Role.INLET_PRESSURE, Role.PORE_PRESSURE)
    found = table(plan(), roles, rows, Activity.B_CHECK).saturation
    assert found.b_value == approx(0.9177, rel=0.01)
    assert found.back_pressure == 300 * KPA
