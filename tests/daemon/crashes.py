"""One test run twice, unbroken and with crashes. `benchmarks/crashes.py` runs many of these."""

from dataclasses import dataclass

from permlab.standards import revise
from tests.daemon.laboratory import Laboratory
from tests.procedure.rehearsal import QUICK, example


@dataclass
class Outcome:
    crashes: int
    excursion: float  # Pa beyond the limits of effective stress
    lost_scans: int
    k_difference: float
    stages: set


async def campaign(folder, name, random, crashes, same_volume=False):
    """The stop rule leaves k 5 % of slack. `same_volume` takes that out: both runs pass the same water."""
    changes = [QUICK, {"simulation": {"k": "5e-9 m/s"}}] if name.startswith("flexible") else []
    plan = example(name, *changes, {"simulation": {"seed": random.randrange(10_000)}})
    if same_volume:
        async with Laboratory(folder / "trial", plan, longest="5 min") as lab:
            trial = await (await lab.start()).finish()
        if passed := trial.specimen.pore_volumes_in:
            plan = revise(plan, {"permeation": {"pore_volumes": 3 * passed / len(trial.series)}})
    async with Laboratory(folder / "unbroken", plan, longest="5 min") as lab:
        unbroken = await (await lab.start()).finish()
        ((scans,),) = lab.query("SELECT count(*) FROM scans")
    async with Laboratory(folder / "broken", plan, longest="5 min") as lab:
        extremes, acknowledged, stages, done = watch_stress(lab), set(), set(), 0
        lab.listen(lambda news: news.scan and news.run and acknowledged.add(news.scan.time))
        await lab.start()
        moments = sorted(random.sample(range(scans), crashes))
        for before, moment in zip([0, *moments], moments, strict=False):
            await lab.scans(moment - before)
            if not lab.station.live:
                break
            stages.add(lab.state.stage)
            await lab.kill(at=random.choice(["now", "commit", "send"]))
            await lab.restart(downtime=random.choice([2, 10, 45]), reboot=random.random() < 0.5)
            done += 1
        result = await lab.finish()
        assert lab.replayed() == result
        lost = acknowledged - {time for (time,) in lab.query("SELECT time FROM scans")}
        return Outcome(done, extremes.excursion, len(lost), abs(result.k_ref / unbroken.k_ref - 1), stages)


def watch_stress(lab):
    """From the first B check, when the suction has gone, until unloading."""

    def watch(_):
        stage = lab.station.live.run.state.stage if lab.station.live else "unloading"
        if stage == "b-check" and not watch.armed:
            watch.armed = True
            lab.bench.reset_extremes()
        if watch.armed and stage != "unloading":
            (least, most), ceiling = lab.bench.extremes, lab.plan.consolidation.effective_stress[-1]
            watch.excursion = max(watch.excursion, 3e3 - least, most - ceiling - max(2e3, 0.02 * ceiling))
        if lab.bench.lifted:
            watch.excursion = float("inf")

    watch.armed, watch.excursion = False, 0
    lab.listen(watch)
    return watch
