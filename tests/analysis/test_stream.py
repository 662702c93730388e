import json
import math
import random

import pytest

from permlab.analysis import VERSION, Analysis
from permlab.model.scan import Activity, Interval, Phase, Role, Scan
from tests.analysis.benches import HOUR, KPA, ML, degree, instrument, live_times, permeate, plan

GROUND = {"ring_diameter": "0.3 m", "tube_diameter": "10 mm", "head": "0.5 m", "water_content_gain": 0.1}
PIPES = {"inflow_area": "1 cm2", "outflow_area": "1 cm2", "cell_compliance": "0.01 mL/kPa"}
PLANS = [
    plan(consolidation={"effective_stress": "100 kPa"}, permeation={"limit": "1e-9 m/s"}),
    plan("ISO 17892-11", "falling-head", apparatus={**PIPES, "permeameter": "oedometer"}),
    plan("ASTM D5856", "D", apparatus=PIPES),
    plan("ISO 17312"),
    plan(permeation={"blank_run": True}),
    plan("ISO 22282-5", infiltration=GROUND),
    plan("ISO 22282-5", "variable-head", infiltration=GROUND),
]


def whole_test():
    read, start = instrument(0.001 * ML, 0.002 * ML), 0.0
    stages = {
        Activity.SATURATION: lambda t: {Role.CELL_PRESSURE: 210 * KPA, Role.INFLOW: 1e-7 * math.sqrt(t)},
        Activity.B_CHECK: lambda t: {
            Role.CELL_PRESSURE: 210e3 + 25e3 * (t > 1),
            Role.PORE_PRESSURE: 24e3 * (t > 1),
        },
        Activity.CONSOLIDATION: lambda t: {Role.OUTFLOW: read(4 * ML * degree(t / 300))},
        Activity.LEAK_CHECK: lambda t: {Role.INFLOW: read(1e-10 * t)},
        Activity.PERMEATION: lambda t: {
            Role.INFLOW: read(1e-9 * t),
            Role.OUTFLOW: read(1e-9 * t),
            Role.HEAD: 1 - math.sqrt(t) / 100,
            Role.DISPLACEMENT: 1e-7 * t,
        },
    }
    for activity, readings in stages.items():
        for time in live_times(900):
            yield Scan(start + time, readings(time)), Phase(activity)
        start += HOUR


@pytest.mark.parametrize("test", [PLANS[0], PLANS[3], PLANS[5], PLANS[6]])
def test_a_restored_analysis_goes_on_exactly_as_the_original(test):
    original, restored = Analysis(test), Analysis(test)
    for count, (scan, phase) in enumerate(whole_test()):
        if count % 37 == 0:
            restored.result()
            restored = Analysis.restore(test, restored.snapshot())
            assert restored.findings == original.findings
        for analysis in (original, restored):
            analysis.feed(scan, phase)
        assert restored.findings == original.findings
    assert restored.snapshot() == original.snapshot()
    assert restored.result() == original.result()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (f'"version":{VERSION},', f'"version":{VERSION + 1},'),
        (f'"version":{VERSION},', ""),
        ('"mean_residual":', '"another_name":'),
    ],
)
def test_a_snapshot_of_another_version_or_shape_is_refused(old, new):
    analysis = Analysis(PLANS[0])
    permeate(analysis, 0, 1e-8, 5)
    with pytest.raises(ValueError, match=r"version|another_name"):
        Analysis.restore(PLANS[0], analysis.snapshot().replace(old, new))


@pytest.mark.parametrize("activity", [Activity.B_CHECK, Activity.CONSOLIDATION, Activity.LEAK_CHECK])
def test_the_state_stays_small(activity):
    analysis, read = Analysis(PLANS[0]), instrument(noise=1e-9)
    for n in range(5000):
        values = {
            Role.CELL_PRESSURE: 25e3 * (n > 0),
            Role.PORE_PRESSURE: 2e4 * (n > 0),
            Role.OUTFLOW: read(0),
        }
        analysis.feed(Scan(n**2 / 5, values), Phase(activity))
    assert len(analysis.snapshot()) < 20_000


def refuse(constant):
    raise AssertionError(f"{constant} in a result")


@pytest.mark.parametrize("test", PLANS)
@pytest.mark.parametrize("seed", range(6))
def test_odd_readings_never_crash_it(test, seed):
    dice, analysis, time, phase = (
        random.Random(seed),
        Analysis(test, typed=seed % 2 == 1),
        0.0,
        Phase(Activity.PERMEATION),
    )
    sizes = {role: {"pressure": 1e5, "volume": 1e-5, "length": 1.0}.get(role.dimension, 40) for role in Role}
    for count in range(120):
        time += dice.choice([0, -1, 1e-3, 1, 30, 30, 600, 1e5])
        if dice.random() < 0.08:
            phase = Phase(dice.choice([*Activity, Activity.PERMEATION]), count, count, dice.random() < 0.2)
        shares = [0, 1, count / 120, 1 - count / 120, dice.uniform(-1, 1), math.nan, math.inf, 1e300]
        values = {
            role: size * shares[(seed + n + (dice.random() < 0.2) * count) % 8]
            for n, (role, size) in enumerate(sizes.items())
        }
        analysis.feed(Scan(time, {role: v for role, v in values.items() if dice.random() < 0.9}), phase)
        assert analysis.findings
    if seed > 3:
        analysis.add(
            Interval(dice.choice([0, 60]), dice.choice([0, 1]), 0.0, inflow=dice.choice([0, ML, math.nan]))
        )
    json.loads(json.dumps(analysis.result().model_dump()), parse_constant=refuse)
    assert Analysis.restore(test, analysis.snapshot()).result() == analysis.result()
