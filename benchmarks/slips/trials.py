"""Reduces one test clean and with a slip, and scores each result against the true k."""

from dataclasses import dataclass
from pathlib import Path
from random import Random

import permlab
from benchmarks.slips.observe import observe
from benchmarks.slips.physics import fluidity, temperature
from benchmarks.slips.record import Record
from benchmarks.slips.setups import Setup, draw
from benchmarks.slips.slips import SLIPS

TOLERANCE = 0.1  # A k is wrong if it is out by more than this and by more than its stated uncertainty.


@dataclass(frozen=True)
class Score:
    """What permlab made of one record. `ratio` is its k over the true one, if it gave a k."""

    doubts: tuple[str, ...] = ()
    ratio: float | None = None
    uncertainty: float = 0.0
    steady: bool = False
    specification: str | None = None
    corrections: frozenset[str] = frozenset()
    deviations: frozenset[str] = frozenset()
    crash: str = ""

    @property
    def flagged(self) -> bool:
        return bool(self.doubts)

    @property
    def wrong(self) -> bool:
        if self.ratio is None:
            return False
        return abs(self.ratio - 1) > max(TOLERANCE, self.uncertainty * self.ratio)

    @property
    def uncertain(self) -> bool:
        """Tell whether k is well out, but within its stated uncertainty."""
        return self.ratio is not None and abs(self.ratio - 1) > TOLERANCE and not self.wrong


@dataclass(frozen=True)
class Trial:
    """One sound test, reduced clean and with one slip. `shown` is whether its record shows the slip."""

    seed: int
    slip: str
    setup: Setup
    shown: bool
    clean: Score
    slipped: Score

    @property
    def outcome(self) -> str:
        if self.slipped.crash:
            return "crashed"
        if self.slipped.flagged:
            return "flagged"
        if self.slipped.ratio is None:
            return "no k"
        if self.slipped.wrong:
            return "silent wrong"
        if self.slipped.uncertain:
            return "uncertain"
        if self.slipped.corrections - self.clean.corrections:
            return "corrected"
        return "noted" if self.slipped.deviations - self.clean.deviations else "harmless"


def trial(seed: int, folder: Path, slip: str | None = None) -> Trial:
    """Draw sound tests until the slip applies to one, and leave its files in the folder.

    The seeds take the slips in turn, so that a slip that seldom applies is tried as often as any other.
    """
    slip = slip or list(SLIPS)[seed % len(SLIPS)]
    rng = Random(seed)
    while True:
        setup = draw(rng)
        if made := SLIPS[slip](setup, rng):
            break
    clean = _score(setup, observe(setup), folder / f"{seed}-clean")
    return Trial(seed, slip, setup, made[1], clean, _score(setup, made[0], folder / f"{seed}-{slip}"))


def _score(setup: Setup, record: Record, stem: Path) -> Score:
    try:
        result = permlab.reduce(*record.write(stem))
    except permlab.InputError as error:
        return Score(doubts=(f"refused: {str(error).replace(str(stem), '')[:120]!r}",))
    except Exception as error:
        return Score(crash=repr(error))
    if result.k_ref is not None:
        k, celsius = result.k_ref, result.reference_temperature
    else:
        late = setup.times[len(setup.times) // 2 :]
        k, celsius = result.k, sum(temperature(setup, time) for time in late) / len(late)
    return Score(
        doubts=tuple(fact.quantities["name"] for fact in result.doubt_facts),
        ratio=None if k is None else k / (setup.k / 100 * fluidity(celsius)),
        uncertainty=result.k_uncertainty or 0.0,
        steady=result.steady,
        specification=result.specification,
        corrections=frozenset(result.correction_facts),
        deviations=frozenset(f"{fact.code} {fact.quantities.get('name')}" for fact in result.deviation_facts),
    )
