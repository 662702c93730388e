import pytest

from permlab.analysis.conditioning import Conditioner
from permlab.model.calibration import Calibration
from permlab.model.plan import Permeameter
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.model.setup import Sensor, Setup

ML = 1e-6


def conditioned(rows, **sensors):
    """Condition rows of an activity and its values, which are ten seconds apart."""
    roles = {role for _, values in rows for role in values}
    fitted = {Role(role): sensors.get(role, Sensor(source="a.b", resolution=1e-9)) for role in roles}
    setup, conditioner = (
        Setup(station="a", permeameter=Permeameter.FLEXIBLE_WALL, sensors=fitted),
        Conditioner(),
    )
    return [
        conditioner.apply(
            Scan(10.0 * n, {Role(r): v for r, v in values.items()}), Phase(Activity(activity)), setup
        )
        for n, (activity, values) in enumerate(rows)
    ]


def inflows(activity, *millilitres):
    return [(activity, {"inflow": volume * ML}) for volume in millilitres]


def volumes(rows):
    return [
        round(scan.values["inflow"] / ML, 6) if "inflow" in scan.values else None
        for scan in conditioned(rows)
    ]


STEADY = inflows("permeation", *(50 + 0.1 * n for n in range(8)))


def test_a_refill_is_no_flow_and_costs_none():
    rows = inflows("permeation", 90, 91) + inflows("refill", 91, 40, 10) + inflows("permeation", 11, 12)
    assert volumes(rows) == [0, 1, None, None, None, 2, 3]


def test_a_counter_that_resets_is_bridged():
    assert volumes(STEADY + inflows("permeation", 0, 0.1, 0.2))[-4:] == [0.7, None, 0.9, 1.0]


def test_one_wild_reading_is_left_out():
    assert volumes(STEADY + inflows("permeation", 80, 50.9, 51))[-3:] == [None, 0.9, 1.0]


def test_a_flow_that_really_surges_is_counted():
    assert volumes(STEADY + inflows("permeation", 55.7, 60.7, 65.7))[-2:] == [10.7, 15.7]


def test_the_head_is_calibrated_then_zeroed():
    at_rest = ("zeroing", {"inlet_pressure": 150.5e3, "outlet_pressure": 300e3})
    flowing = ("permeation", {"inlet_pressure": 155.5e3, "outlet_pressure": 300e3})
    doubled = Sensor(source="a.b", calibration=Calibration(coefficients=(0, 2)))
    scans = conditioned([at_rest] * 5 + [flowing], inlet_pressure=doubled)
    assert scans[-1].values["head"] == pytest.approx(10e3 / 9789, rel=1e-4)


def test_a_reset_is_known_by_its_zero_before_any_rate_is():
    assert volumes(inflows("permeation", 50, 50.1, 0, 0.1, 0.2)) == [0, 0.1, None, 0.3, 0.4]


@pytest.mark.parametrize(("readings", "stopped"), [(range(40), [Role.INFLOW]), ([0, 1] * 20, [])])
def test_a_flow_that_stops_dead_is_told_from_a_slow_one_that_flickers(readings, stopped):
    sensors = {Role.INFLOW: Sensor(source="a.b")}
    setup, conditioner = Setup(station="a", permeameter=Permeameter.MOULD, sensors=sensors), Conditioner()
    for n, steps in enumerate([*readings, *[readings[-1]] * 400]):
        conditioner.apply(Scan(10.0 * n, {Role.INFLOW: steps * 0.01 * ML}), Phase(Activity.PERMEATION), setup)
    assert conditioner.stopped == stopped
