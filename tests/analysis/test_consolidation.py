import math

import pytest

from permlab.analysis import Analysis
from permlab.model.scan import Activity, Phase, Role, Scan
from tests.analysis.benches import (
    AREA,
    HOUR,
    KPA,
    LENGTH,
    ML,
    approx,
    degree,
    instrument,
    live_times,
    plan,
    table,
    until,
)

MV, LOAD = 2e-7, 90 * KPA
TOTAL = MV * LOAD * AREA * LENGTH


def time_scale(k, path=LENGTH / 2):
    return path**2 * MV * 9789 / k


def drain(share, end, test=None, read=None):
    """When it was declared complete, and the result then. `share` is of the whole, against time."""
    read = read or instrument(0.01 * ML, 0.005 * ML)
    analysis = Analysis(test or plan())
    stress = {Role.CELL_PRESSURE: 300 * KPA, Role.OUTLET_PRESSURE: 200 * KPA, Role.PORE_PRESSURE: 290 * KPA}
    ended = until(
        analysis,
        Activity.CONSOLIDATION,
        lambda t: {
            Role.OUTFLOW: read(TOTAL * share(t) / 2),
            Role.INFLOW: read(-TOTAL * share(t) / 2),
            **stress,
        },
        live_times(end),
        lambda findings: findings.consolidation.complete,
    )
    return ended, analysis.result().consolidation


@pytest.mark.parametrize("k", [1e-11, 1e-10, 1e-9, 1e-8])
@pytest.mark.parametrize("creep", [0, 0.08])
def test_terzaghi_is_recovered_soon_after_primary(k, creep):
    scale = time_scale(k)
    ended, found = drain(lambda t: degree(t / scale) + creep * math.log10(1 + t / scale), 20 * scale)
    assert 1.4 < ended / scale < 2.5
    assert found.t50 == approx(0.197 * scale, rel=0.08)
    assert found.t90 == approx(0.848 * scale, rel=0.1)
    assert found.cv == approx(k / MV / 9789, rel=0.12)
    assert found.k == approx(k, rel=0.15)
    assert found.effective_stress == 100 * KPA


def test_one_drain_doubles_the_path():
    scale = time_scale(1e-9, LENGTH)
    found = drain(lambda t: degree(t / scale), 9 * scale, plan(consolidation={"drainage": "top"}))[1]
    assert found.cv == approx(1e-9 / MV / 9789, rel=0.1)


@pytest.mark.parametrize("k", [1e-7, 1e-6, 1e-5])
@pytest.mark.parametrize("read", [instrument(), instrument(0.01 * ML), instrument(0.001 * ML, 0.005 * ML)])
def test_a_fast_soil_ends_in_minutes(k, read):
    ended, found = drain(lambda t: degree(t / time_scale(k)), HOUR, read=read)
    assert ended < 400
    assert found.volume_change == approx(TOTAL, rel=0.01)
    assert (found.t50 is None) == (k > 1e-7)


def test_drainage_paced_by_a_pump_ends():
    assert drain(lambda t: min(t / 40, 1), HOUR, read=instrument(0.001 * ML))[0] < 400


@pytest.mark.parametrize("read", [instrument(0.05 * ML), instrument(0.001 * ML, 0.01 * ML)])
def test_a_step_of_bedding_does_not_hide_a_slow_clay(read):
    scale = time_scale(1e-11)
    ended, found = drain(lambda t: 0.25 * (1 - math.exp(-t / 4)) + degree(t / scale), 9 * scale, read=read)
    assert ended > 1.4 * scale
    assert found.d0 == approx(0.25 * TOTAL, rel=0.15)


@pytest.mark.parametrize("dies_at", [0, 0.004, 0.1, 0.5])
def test_a_dead_sensor_never_ends_it(dies_at):
    scale = time_scale(1e-9)
    assert (
        drain(lambda t: degree(min(t / scale, dies_at)), 50 * scale, read=instrument(0.001 * ML))[0] is None
    )


def test_noise_alone_never_ends_it():
    assert drain(lambda t: 0.0, 24 * HOUR, read=instrument(0.01 * ML, 0.03 * ML))[0] is None


def test_the_height_serves_when_the_volume_is_dead():
    analysis, scale = Analysis(plan()), time_scale(1e-8)
    until(
        analysis,
        Activity.CONSOLIDATION,
        lambda t: {Role.OUTFLOW: 5 * ML, Role.DISPLACEMENT: 4e-4 * degree(t / scale)},
        live_times(3 * scale),
        lambda findings: False,
    )
    found = analysis.findings.consolidation
    assert (found.measure, found.complete) == ("height", True)


def test_swelling_is_a_negative_change():
    scale = time_scale(1e-9)
    found = drain(lambda t: -degree(t / scale), 9 * scale)[1]
    assert found.volume_change == approx(-TOTAL, rel=0.03)
    assert found.t50 == approx(0.197 * scale, rel=0.08)


def test_a_hold_is_not_drainage_time_and_a_new_load_starts_afresh():
    analysis, scale = Analysis(plan()), time_scale(1e-9)
    for time in (0.0, *live_times(3 * scale)):
        held = time > 100
        if held and analysis.findings.consolidation.curve[-1][0] < 100:
            analysis.feed(Scan(time, {}), Phase(Activity.HOLD))
        scan = Scan(time + held * 5 * HOUR, {Role.OUTFLOW: TOTAL * degree(time / scale)})
        analysis.feed(scan, Phase(Activity.CONSOLIDATION))
    assert analysis.findings.consolidation.t50 == approx(0.197 * scale, rel=0.08)
    analysis.feed(Scan(1e6, {Role.OUTFLOW: TOTAL}), Phase(Activity.CONSOLIDATION, step=1))
    assert analysis.findings.consolidation.complete is False


def test_a_real_triaxial_log_with_a_wandering_tail():
    """Thinned from testdata/2023-1-1.gds of relluf/veldapps-gds-devtools: seconds, and back volume in mm³."""
    times = [0, 30, 60, 90, 120, 180, 240, 360, 480, 720, 960, 1440, 1920, 3000, 4500, 6000, 9000, 12000]
    times += [18000, 24000, 36000, 48000, 60000, 81400]
    back = [14704, 13742, 13398, 13172, 12988, 12695, 12475, 12149, 11918, 11607, 11408, 11170, 11038, 10882]
    back += [10785, 10748, 10733, 10724, 10798, 10793, 10759, 10700, 10717, 10686]
    rows = [(time, volume * 1e-9) for time, volume in zip(times, back, strict=True)]
    test = plan("ISO 17892-11", specimen={"diameter": "50 mm", "length": "100 mm"})
    found = table(test, [Role.INFLOW], rows, Activity.CONSOLIDATION).consolidation
    assert found.complete
    assert found.volume_change == approx(4.018e-6)
