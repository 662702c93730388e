"""What a run lets the daemon send: in a hold, and after a restart until a scan, only stops and shuts."""

import pytest

from permlab.analysis.pipeline import ScanPipeline
from permlab.model.fact import Fact
from permlab.model.scan import Scan
from permlab.procedure.engine.run import Run
from permlab.procedure.engine.stage import SpecimenConditions
from permlab.procedure.engine.state import RunState
from permlab.procedure.safety.ramp import SetpointRamp
from permlab.procedure.stages.basic import Timer
from tests.safety.handmade import CLAY, flow, readings, rig, targets

PUMPING = targets(cell=300e3, inlet=flow(260e3), outlet=210e3, drains="open", bypass_valve="shut")
SAFE = targets(inlet="stop", drains="shut", bypass_valve="shut")


def running(goal=PUMPING, manual=""):
    agenda, conditions = (Timer(1e6, Fact("doing.moving")),), SpecimenConditions(210e3, 100e3, 210e3)
    state = RunState(agenda, conditions, "permeation", goal, SetpointRamp(PUMPING))
    return Run(ScanPipeline(CLAY, rig(manual=manual)), state)


def scanned(run, time=1.0, faults=None, unreachable=None, **changes):
    seen = readings(**{"cell": 300e3, "inlet": 250e3, "outlet": 210e3, "pore": 250e3} | changes)
    faults = readings(**faults or {})
    run.feed(
        Scan(time, {role: seen[role] for role in seen.keys() - faults.keys()}, faults), unreachable or {}
    )
    return run


def test_a_sound_run_orders_all_its_targets():
    assert scanned(running()).orders == PUMPING


@pytest.mark.parametrize("command", [Run.pause, Run.abort])
@pytest.mark.parametrize("manual", ["", "inlet_valve outlet_valve"])
def test_a_hold_orders_only_stops_and_shuts_and_never_stops_the_cell(command, manual):
    run = scanned(running(manual=manual))
    command(run)
    assert run.orders == scanned(run, 2.0).orders == SAFE


def test_after_a_restart_no_pressure_flow_or_opening_is_ordered_until_a_scan():
    run = running()
    run.after_gap()
    assert run.orders == targets(bypass_valve="shut")
    assert scanned(run).orders == PUMPING


def test_a_command_after_a_restart_does_not_stand_in_for_the_scan():
    run = running()
    run.after_gap()
    run.pause()
    assert run.orders == SAFE
    run.resume()
    assert {target.kind for target in run.orders.values()} == {"shut"}


@pytest.mark.parametrize("scan", [{"cell": 0.0}, {"outlet": 217e3}, {"faults": {"pore": "no reply"}}])
def test_a_first_scan_that_shows_a_fault_leaves_the_old_pressures_unsent(scan):
    run = running()
    run.after_gap()
    assert scanned(run, **scan).orders == SAFE


def test_a_pump_over_its_limit_is_stopped_by_that_scan_and_stays_stopped():
    assert scanned(running(), inlet=264e3).orders == PUMPING
    run = scanned(running(), inlet=264_001)
    assert run.orders == scanned(run, 2.0).orders == SAFE
    assert run.state.hold.fact.code == "alarm.overpressure"


def test_a_goal_that_the_interlock_refuses_holds_the_run():
    run = scanned(running(PUMPING | targets(bypass_valve="open")))
    assert run.orders == SAFE
    assert run.state.hold.fact == Fact("alarm.interlock", refusal=Fact("interlock.bypass"))


def test_no_pressure_moves_while_a_control_does_not_answer():
    run = running(PUMPING | targets(cell=305e3))
    (valve,) = targets(inlet_valve="open")
    assert scanned(run, unreachable={valve: "no reply"}).orders == PUMPING
    assert scanned(run, 2.0).orders == PUMPING | targets(cell=305e3)
