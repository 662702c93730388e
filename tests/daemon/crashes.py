"""One test run twice, unbroken and with crashes. `benchmarks/crashes.py` runs many of these."""

from dataclasses import dataclass

from permlab.standards import permeameter_of
from tests.daemon.laboratory import Laboratory
from tests.procedure.rehearsal import EXAMPLES, QUICK, example

NAMES = sorted({path.stem for path in EXAMPLES.glob("*.toml")} - {"blank-run"})
DOWNTIMES = (2, 10, 45, 600)
# The standard's k of a ring falls as the wetting front deepens, and an open ring's whole test is 20 min.
RING_DOWNTIMES = (2, 10, 45)
SOILS = {"flexible-wall": (-10.3, -8), "oedometer": (-10.3, -8), "mould": (-9, -7.5)}  # log k


@dataclass
class Outcome:
    crashes: int
    excursion: float  # Pa beyond the limits of effective stress
    lost_scans: int
    k_difference: float
    stages: set


def drawn(name, random, quick):
    """The example, on a soil of its own."""
    plan, soil = example(name), {"seed": random.randrange(10_000)}
    if span := SOILS.get(permeameter_of(plan)):
        soil["k"] = f"{10 ** random.uniform(*span)} m/s"
    return example(name, QUICK if quick and name.startswith("flexible") else {}, {"simulation": soil})


async def campaign(folder, plan, random, crashes):
    downtimes = RING_DOWNTIMES if permeameter_of(plan).is_ring else DOWNTIMES
    async with Laboratory(folder / "unbroken", plan) as lab:
        unbroken = await (await lab.start()).finish()
        ((scans,),) = lab.query("SELECT count(*) FROM scans")
    async with Laboratory(folder / "broken", plan) as lab:
        extremes, acknowledged, stages, done = watch_stress(lab), set(), set(), 0
        lab.listen(lambda news: news.scan and news.run and acknowledged.add(news.scan.time))
        await lab.start()
        moments = sorted(random.sample(range(scans), crashes))
        for before, moment in zip([0, *moments], moments, strict=False):
            await lab.scans(moment - before, or_until=lambda: not lab.station.live)
            if not lab.station.live:
                break
            stages.add(lab.state.stage)
            await lab.kill(at=random.choice(["now", "commit", "send"]))
            await lab.restart(downtime=random.choice(downtimes), reboot=random.random() < 0.5)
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
        if lab.bench.lifted and not flexible:
            watch.excursion = float("inf")
        elif lab.bench.lifted and stage != "unloading":  # a membrane holds 1 kPa
            watch.excursion = max(watch.excursion, -1e3 - lab.bench.extremes[0])

    flexible = permeameter_of(lab.plan) == "flexible-wall"
    watch.armed, watch.excursion = False, 0
    lab.listen(watch)
    return watch
