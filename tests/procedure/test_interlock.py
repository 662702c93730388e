"""The interlock by itself, over random goals."""

from hypothesis import given, settings
from hypothesis import strategies as st

from permlab.model.plan import Permeameter
from permlab.model.scan import OPEN, SHUT, Control
from permlab.model.setup import Actuator, Setup
from permlab.procedure.planning.plumbing import DRAINS_OPEN, pressures
from permlab.procedure.safety.interlock import StressWindow, Unsafe, next_move

CONTROLS = (Control.CELL, Control.INLET, Control.OUTLET, Control.INLET_VALVE, Control.OUTLET_VALVE)
SETUP = Setup(
    station="a",
    permeameter=Permeameter.FLEXIBLE_WALL,
    controls={control: Actuator(source="a.b", abilities=("pressure", "valve")) for control in CONTROLS},
)
LIMITS = StressWindow(Control.CELL, floor=5e3, ceiling=100e3, top=400e3, ratings={Control.INLET: 350e3})
START = {**pressures(cell=210e3, lines=200e3), **DRAINS_OPEN}


def walk(goal):
    targets = dict(START)
    while move := next_move(targets, goal, {}, SETUP, LIMITS):
        before, targets = targets, targets | move
        yield before, targets


kilopascals = st.integers(0, 500).map(lambda n: n * 1e3)
valves = st.sampled_from([OPEN, SHUT])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(kilopascals, st.integers(-20, 120), st.integers(-20, 120), valves, valves)
def test_no_step_leaves_the_window_and_every_safe_goal_is_reached(
    cell, inlet, outlet, inlet_valve, outlet_valve
):
    lines = {"inlet": max(0, cell - inlet * 1e3), "outlet": max(0, cell - outlet * 1e3)}
    goal = {
        **pressures(cell=cell, **lines),
        Control.INLET_VALVE: inlet_valve,
        Control.OUTLET_VALVE: outlet_valve,
    }
    now = START
    try:
        for before, now in walk(goal):
            assert now["cell"].value <= 400e3 and now["inlet"].value <= 350e3
            for line in lines:
                stress, is_open = now["cell"].value - now[line].value, now[f"{line}_valve"] == OPEN
                assert stress >= 5e3 or (now[line].value == 0 and not is_open)
                if is_open:
                    assert stress <= 100e3
                    assert abs(stress - before["cell"].value + before[line].value) <= 5e3
    except Unsafe:
        assert (
            cell > 400e3
            or lines["inlet"] > 350e3
            or not all(5e3 <= cell - p <= 100e3 for p in lines.values())
        )
    else:
        assert now == goal


def test_back_pressure_rises_with_the_cell_one_step_ahead():
    stresses = [now["cell"].value - now["inlet"].value for _, now in walk(pressures(cell=230e3, lines=220e3))]
    assert stresses == [15e3, 10e3] * 4
