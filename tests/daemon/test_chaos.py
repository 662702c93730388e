"""Random faults and commands. The limits hold, and the run ends finished, aborted or held with a reason."""

import random

import pytest

from tests.daemon.crashes import watch_stress
from tests.daemon.laboratory import Laboratory
from tests.procedure.rehearsal import QUICK, example

ROLES = [
    "cell_pressure",
    "inlet_pressure",
    "pore_pressure",
    "inflow",
    "outflow",
    "temperature",
    "displacement",
]
LIMITS = {table: {"time_limit": "1 d"} for table in ("saturation", "consolidation", "permeation")}


async def mischief(lab, chance):
    kind = chance.choice(
        ["dead", "frozen", "reset", "leak", "soil", "pause", "command", "command", "kill", "stop"]
    )
    if kind in ("dead", "frozen"):
        lab.bench.inject(f"sensor-{kind}", role=chance.choice(ROLES))
        if chance.random() < 0.8:
            await lab.scans(chance.randrange(1, 20))
            lab.bench.clear(f"sensor-{kind}")
    elif kind == "reset":
        lab.bench.inject("volume-counter-reset", role=chance.choice(["inflow", "outflow"]))
    elif kind == "leak":
        for leak in chance.sample(["inlet-leak", "outlet-leak", "membrane-leak"], chance.choice([1, 2])):
            lab.bench.inject(leak)
    elif kind == "soil":
        lab.bench.inject("temperature-swing")
    elif kind == "pause":
        await lab.send("pause")
        await lab.scans(chance.randrange(20))
        await lab.send("resume")
    elif kind == "command":
        gradient = {"changes": {"permeation": {"gradient": chance.choice([3, 40, 130, 500])}}}
        name, fields = chance.choice([("accept", {}), ("resume", {}), ("unload", {}), ("change", gradient)])
        await (lab.send("abort") if chance.random() < 0.05 else lab.send(name, **fields))
    elif kind in ("kill", "stop"):
        await (lab.kill() if kind == "kill" else lab.shut_down())
        await lab.restart(chance.choice([5, 600]), reboot=chance.random() < 0.5)


@pytest.mark.parametrize("seed", range(8))
async def test_whatever_happens(tmp_path, seed):
    chance = random.Random(seed)
    soil = {"k": f"{10 ** chance.uniform(-9.5, -7.5)} m/s", "seed": seed}
    plan = example(
        chance.choice(["flexible-wall", "flexible-wall-constant-flow"]), QUICK, LIMITS, {"simulation": soil}
    )
    async with Laboratory(tmp_path, plan, longest="5 min") as lab:
        stress = watch_stress(lab)
        await lab.start()
        for _ in range(7):
            await lab.scans(chance.randrange(250))
            if not lab.station.live:
                break
            await mischief(lab, chance)
        await lab.until(
            lambda: not lab.station.live or (lab.core.hold and lab.clock.now() > lab.core.hold.since + 86400)
        )
        # Behind shut drains, water that passes the membrane raises the pore pressure whatever is done.
        assert stress.excursion == 0 or "membrane" in lab.alarms
        assert "error" not in [event.data["name"] for event in lab.recorded("alarm")]
        if lab.station.live:
            assert lab.state.hold
            lab.assert_safe()
        elif lab.result.steady and not (lab.result.deviations or lab.result.diagnosis) and lab.result.k_ref:
            assert lab.result.k_ref == pytest.approx(lab.bench.true_k(), rel=0.1)
