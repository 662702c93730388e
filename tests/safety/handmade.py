"""Rigs, plans and targets made by hand, so that a guard can be tried at its limit with no simulator."""

from dataclasses import replace

from permlab.model.plan import Permeameter
from permlab.model.scan import OPEN, SHUT, STOP, Control, Role, Target
from permlab.model.setup import Actuator, Sensor, Setup
from permlab.standards import parse_plan, revise

RATING = 1000e3
FLEXIBLE_WALL = (
    "cell inlet outlet inlet_valve outlet_valve bypass_valve inlet_refill_valve outlet_refill_valve "
    "vacuum_valve cell_pressure inlet_pressure outlet_pressure pore_pressure inflow outflow cell_volume "
    "displacement temperature"
)
RIGID_WALL = (
    "load inlet outlet inlet_valve outlet_valve vertical_stress inlet_pressure outlet_pressure inflow outflow"
)
RING = "inlet_valve head inflow displacement"

# Each specimen is 100 mm long, so a gradient of 1 takes 978.9 Pa.
SPECIMEN = {"area": "50 cm2", "length": "100 mm"}
CLAY = parse_plan(
    {
        "standard": "ISO 17313",
        "method": "constant-head",
        "specimen": SPECIMEN,
        "consolidation": {"effective_stress": "100 kPa"},
    }
)


def rig(permeameter="flexible-wall", *, adding="", without="", manual="", **changes):
    """Return a rig with an instrument for each role. `changes` gives a role's binding other fields."""
    permeameter = Permeameter(permeameter)
    usual = RING if permeameter.is_ring else FLEXIBLE_WALL if permeameter == "flexible-wall" else RIGID_WALL
    sensors, controls = {}, {}
    for name in f"{usual} {adding}".split():
        source = "manual" if name in manual.split() else f"{name}.1"
        if name in without.split():
            continue
        if name in list(Role):
            sensors[Role(name)] = replace(Sensor(source=source), **changes.get(name, {}))
            continue
        control = Actuator(source=source, abilities=("pressure", "flow"), max_pressure=RATING)
        if name.endswith("valve"):
            control = Actuator(source=source, abilities=("valve",))
        controls[Control(name)] = replace(control, **changes.get(name, {}))
    return Setup(
        station="a", permeameter=permeameter, sensors=sensors, controls=controls, pressure_tolerance=2e3
    )


def clay(**changes):
    """Return a flexible-wall test at 100 kPa, with a floor of 3 kPa. `changes` are tables of a test file."""
    return revise(CLAY, changes)


def rigid(permeameter, **changes):
    """Return a constant-head test in a mould, a cylinder or an oedometer."""
    standard = "ASTM D5856" if permeameter == "mould" else "ISO 17892-11"
    given = {"standard": standard, "method": "constant-head", "specimen": SPECIMEN}
    return revise(parse_plan(given | {"apparatus": {"permeameter": permeameter}}), changes)


def ring(permeameter="closed-ring", **changes):
    given = {"standard": "ISO 22282-5", "method": "constant-head", "apparatus": {"permeameter": permeameter}}
    return revise(parse_plan(given | {"infiltration": {"ring_diameter": "300 mm", "head": "1 m"}}), changes)


def flow(limit):
    """Return the target of a pump that may make this pressure."""
    return Target("flow", 1e-9, limit)


def targets(**given):
    """Return targets by name. A number is a pressure. `lines` and `drains` each name both ends."""
    pairs = {"lines": ("inlet", "outlet"), "drains": ("inlet_valve", "outlet_valve")}
    words = {"open": OPEN, "shut": SHUT, "stop": STOP}
    made = {}
    for name, value in given.items():
        target = Target("pressure", value) if isinstance(value, int | float) else words.get(value, value)
        made |= dict.fromkeys(map(Control, pairs.get(name, [name])), target)
    return made


def readings(**given):
    """Return readings by role. A control's name stands for its gauge."""
    gauges = {name: f"{name}_pressure" for name in ("cell", "inlet", "outlet", "pore")}
    gauges["load"] = "vertical_stress"
    return {Role(gauges.get(name, name)): value for name, value in given.items()}
