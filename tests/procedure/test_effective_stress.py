"""The simulated specimen's true effective stress, at every node, over random soils and plans."""

import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

from permlab.model.errors import InputError
from tests.procedure.rehearsal import Rehearsal, example, prepared

INSTRUMENT_ERROR = 500.0  # the simulated controllers' zero errors, two together


def log_uniform(low, high):
    return st.integers(0, 1000).map(lambda n: low * (high / low) ** (n / 1000))


soils = st.fixed_dictionaries(
    {
        "k": log_uniform(1e-11, 1e-6).map("{} m/s".format),
        "mv": log_uniform(0.02, 0.8).map("{} m2/MN".format),
        "saturation": st.integers(75, 100).map("{} %".format),
        "suction": st.integers(0, 60).map("{} kPa".format),
        "dissolution_time": log_uniform(60, 7200).map("{} s".format),
        "controller_lag": log_uniform(0.5, 20).map("{} s".format),
        "seed": st.integers(0, 1000),
    }
)


@st.composite
def plans(draw):
    stress, method = draw(log_uniform(16, 400)), draw(st.sampled_from("AAABCD"))
    saturation = {
        "drainage": draw(st.sampled_from(["open", "closed"])),
        "increment": f"{draw(st.integers(40, 300))} kPa",
        "b_increment": f"{draw(st.integers(10, 100))} kPa",
        "b_target": draw(st.sampled_from([0.5, 0.8, 0.95])),
        "back_pressure": f"{draw(st.integers(0, 150))} kPa",
        "max_back_pressure": f"{max(150, 6 * stress)} kPa",
    }
    if draw(st.integers(0, 4)) == 0:
        saturation["soak_vacuum"] = f"{draw(st.integers(1, 40))} kPa"
    return {
        "method": method,
        "apparatus": {"inflow_area": "0.5 cm2", "outflow_area": "0.5 cm2"} if method in "BC" else {},
        "saturation": saturation,
        "consolidation": {
            "effective_stress": f"{stress} kPa",
            "drainage": draw(st.sampled_from(["both", "top", "base"])),
        },
        "permeation": {"gradient": draw(st.one_of(st.just("auto"), log_uniform(2, 1.4 * stress)))},
    }


def rehearsed_extremes(plan, **options):
    """The least and greatest stress before the first B check, when suction counts, and from then on."""
    run = Rehearsal(plan, **options)
    run.until(lambda: run.state.stage == "b-check" or run.state.hold)
    seating = run.bench.extremes
    run.bench.reset_extremes()
    while run.until(lambda: run.state.stage == "unloading" or run.state.hold).state.hold:
        if not run.state.hold.clears:
            assert run.state.hold.name in ("b-value", "overdue"), run.state.hold
            run.do(run.run.accept())
        run.scan()
    assert not run.bench.lifted
    return seating, run.bench.extremes


def assert_within_limits(plan, **options):
    (_, seated), (least, most) = rehearsed_extremes(plan, **options)
    stress = plan.consolidation.effective_stress[-1]
    slack = max(2e3, 0.02 * stress) + INSTRUMENT_ERROR
    suction = float(plan.simulation.get("suction", "5 kPa").split()[0]) * 1e3
    assert seated <= max(stress, suction + 15e3) + slack
    assert most <= stress + slack
    assert least >= plan.saturation.least_stress - 2e3 - INSTRUMENT_ERROR


@settings(
    max_examples=14,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(soils, plans(), st.sampled_from([False, False, True]))
def test_it_stays_between_the_floor_and_the_consolidation_stress(soil, changes, by_hand):
    # A person turns a regulator until its gauge is there, so by hand nothing lags.
    plan = example(
        "flexible-wall", changes, {"simulation": soil | ({"controller_lag": "0.3 s"} if by_hand else {})}
    )
    try:
        prepared(plan)
    except InputError:
        assume(False)
    assert_within_limits(plan, manual=lambda role: by_hand)


def test_the_middle_of_a_gassy_clay_would_be_overloaded_by_a_plain_ramp():
    """So the property above can fail: the same increments with no wait between them break the limit."""
    plan = example("flexible-wall", {"simulation": {"k": "2e-11 m/s", "saturation": "80 %"}})
    run = Rehearsal(plan)
    bench = run.bench
    bench.set_valve("inlet_valve", True)
    bench.set_valve("outlet_valve", True)
    for back in range(0, 300_000, 5_000):
        for control, pressure in (("cell", back + 10e3), ("inlet", back), ("outlet", back)):
            bench.set_pressure(control, pressure)
        run.time += 10
    assert max(bench.effective_stresses()) > 150e3


@pytest.mark.parametrize("stress", ["16 kPa", "100 kPa"])
def test_a_gassy_clay_is_safe_under_the_procedure(stress):
    soil = {
        "simulation": {"k": "2e-11 m/s", "saturation": "80 %"},
        "consolidation": {"effective_stress": stress},
    }
    assert_within_limits(example("flexible-wall", soil, {"saturation": {"max_back_pressure": "200 kPa"}}))
