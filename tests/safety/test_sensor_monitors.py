"""What the monitors make of an instrument that is silent, or whose reading has gone flat."""

import pytest

from permlab.model.attention import Alarm
from permlab.model.fact import Fact
from permlab.model.findings import Findings, Progress
from permlab.model.scan import Control, Role
from permlab.procedure.engine.state import Hold
from permlab.procedure.safety.faults import RigFault
from permlab.procedure.stages.permeation import Measuring
from tests.safety.handmade import readings, rig
from tests.safety.scene import EVIDENCE, diagnosed, faults


def holding(name, fact):
    return RigFault(Alarm(name, "critical", fact), grace=5, holds="while")


def warning(name, fact):
    return RigFault(Alarm(name, "warning", fact), grace=5, holds="no")


@pytest.mark.parametrize("role", ["cell_pressure", "inlet_pressure", "outlet_pressure", "pore_pressure"])
def test_a_silent_pressure_gauge_holds_the_run_after_5_s_unless_it_is_unloading(role):
    missing, figures = {Role(role): "no reply"}, {"role": role, "why": "no reply"}
    assert faults(missing=missing) == [holding(f"sensor-{role}", Fact("alarm.sensor", **figures))]
    spare = warning(f"sensor-{role}", Fact("alarm.spare-sensor", **figures))
    assert faults(missing=missing, part="unloading") == [spare]


def test_any_other_silent_sensor_holds_the_run_only_if_the_stage_needs_it():
    missing = readings(inflow="no reply")
    assert [fault.holds for fault in faults(missing=missing)] == ["no"]
    assert [fault.holds for fault in faults(missing=missing, agenda=(Measuring(),))] == ["while"]


def test_a_dead_thermometer_is_an_alarm_and_no_hold():
    found = faults(missing=readings(temperature="no reply"), agenda=(Measuring(),))
    assert found == [warning("sensor-temperature", Fact("alarm.thermometer", why="no reply"))]


def test_a_control_that_does_not_answer_holds_the_run_after_5_s_even_while_unloading():
    fact = Fact("alarm.control", control="inlet", why="no reply")
    assert faults(unreachable={Control.INLET: "no reply"}, part="unloading") == [
        holding("control-inlet", fact)
    ]


def test_an_instrument_that_is_wholly_silent_is_one_alarm_as_grave_as_its_gravest_role():
    setup = rig(
        **{role: {"source": f"box.{role}"} for role in ("temperature", "pore_pressure", "displacement")}
    )
    missing = readings(temperature="box: garbled", pore="box: no reply", displacement="box: garbled")
    fact = Fact("alarm.instrument", instrument="box", why="no reply", holds=True)
    assert faults(missing=missing, setup=setup) == [holding("instrument-box", fact)]
    fact = Fact("alarm.instrument", instrument="box", why="garbled", holds=False)
    assert faults(missing=missing, setup=setup, part="unloading") == [warning("instrument-box", fact)]


def test_an_instrument_that_still_answers_for_one_role_has_an_alarm_for_each_other():
    setup = rig(**{role: {"source": f"pump.{role}"} for role in ("inlet", "inflow", "inlet_pressure")})
    missing = readings(inflow="no reply", inlet="no reply", temperature="no reply")
    names = [fault.alarm.name for fault in faults(missing=missing, setup=setup)]
    assert names == ["sensor-inflow", "sensor-inlet_pressure", "sensor-temperature"]


def test_a_pump_and_its_volume_that_are_both_silent_are_one_alarm():
    setup = rig(inlet={"source": "pump.a"}, inflow={"source": "pump.b"})
    found = faults(missing=readings(inflow="no reply"), unreachable={Control.INLET: "no reply"}, setup=setup)
    fact = Fact("alarm.instrument", instrument="pump", why="no reply", holds=True)
    assert found == [holding("instrument-pump", fact)]


def flat(evidence):
    return [RigFault(Alarm("stuck", "critical", Fact("alarm.flat", evidence=evidence)), 0, "until-asked")]


@pytest.mark.parametrize("activity", ["consolidation", "permeation"])
def test_flows_that_have_gone_flat_are_left_to_the_operator(activity):
    evidence = Fact("alarm.flows-stopped", roles=["inflow"])
    assert faults(stopped=[Role.INFLOW], activity=activity) == flat(evidence)


@pytest.mark.parametrize("scene", [{"activity": "b-check"}, {"hold": Hold("paused", EVIDENCE, 0.0)}])
def test_a_reading_is_flat_only_where_it_ought_to_be_moving(scene):
    assert faults(stopped=[Role.INFLOW], **scene) == []


def test_a_diagnosis_of_a_stuck_sensor_counts_once_70_percent_of_the_step_has_come_since_the_last_break():
    step = {"findings": diagnosed("stuck sensor"), "began": 1000.0, "time": 2000.0}
    assert faults(**step, since=1300.0) == []
    assert faults(**step, since=1299.0) == flat(EVIDENCE)
    assert faults(**step, since=1299.0, activity="consolidation") == []


@pytest.mark.parametrize("findings", [diagnosed(), diagnosed("swelling")])
def test_no_other_diagnosis_holds_the_run(findings):
    assert faults(findings=findings, time=2000.0) == []


@pytest.mark.parametrize(
    ("still", "elapsed", "holds"),
    [
        (3600.0, 5000.0, False),
        (3601.0, 5000.0, True),
        (9000.0, 3600.0, False),
        (9000.0, 3601.0, True),
        (10000.0, 30000.0, False),
        (10001.0, 30000.0, True),
    ],
)
def test_a_flow_that_has_stopped_for_an_hour_and_a_third_of_the_stage_holds_the_run(still, elapsed, holds):
    scene = {"findings": Findings(permeation=Progress(stopped_for=still)), "time": elapsed, "since": 0.0}
    assert faults(**scene) == (flat(Fact("alarm.no-flow", duration=still)) if holds else [])
    assert faults(**scene, stopped=[Role.INFLOW]) == flat(Fact("alarm.flows-stopped", roles=["inflow"]))
