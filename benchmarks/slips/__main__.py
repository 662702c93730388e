"""Reduces sound tests clean and with one slip each, and counts silent wrong verdicts and false alarms.

A result is flagged if it is refused or has doubts. Of the others whose k is right, "corrected" lists a
correction that the clean test lacks, "noted" lists such a deviation, and "harmless" lists neither.
"Uncertain" is a k that is over 10 % out, but within the uncertainty that it states.
To write the files of a failure, give its seed and slip: --seed S --tests 1 --only SLIP --keep DIR.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks.slips.slips import SLIPS
from benchmarks.slips.trials import Score, Trial, trial

OUTCOMES = ("corrected", "flagged", "noted", "harmless", "uncertain", "no k", "silent wrong")
FALSE_ALARMS = 0.02  # At most this share of the clean tests may be flagged.


def table(title: str, heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")


def by_slip(title: str, trials: list[Trial]) -> None:
    groups = {name: [t for t in trials if t.slip == name] for name in SLIPS} | {"all": trials}
    counts = {name: Counter(t.outcome for t in group) for name, group in groups.items() if group}
    rows = [(name, count.total(), *(count[o] for o in OUTCOMES)) for name, count in counts.items()]
    table(title, ("Slip", "tried", *OUTCOMES), rows)


def by_family(trials: list[Trial]) -> None:
    rows = []
    for family in sorted({t.setup.family for t in trials}):
        scores = [t.clean for t in trials if t.setup.family == family]
        codes = Counter(code for score in scores for code in set(score.doubts))
        alarms, wrong = sum(s.flagged for s in scores), sum(s.wrong or s.ratio is None for s in scores)
        rows.append((family, len(scores), alarms, wrong, ", ".join(f"{c} ({n})" for c, n in codes.items())))
    table("Clean tests", ("Method", "tried", "false alarms", "wrong or no k", "Doubts"), rows)


def described(t: Trial, score: Score) -> str:
    ratio = "no k" if score.ratio is None else f"k × {score.ratio:.3g} ± {score.uncertainty:.0%}"
    verdict = f"{'steady' if score.steady else 'not steady'}, {score.specification or 'no verdict'}"
    said = score.crash or f"{ratio}, {verdict} {' '.join(score.doubts)}"
    return f"--seed {t.seed} --only {t.slip}: {t.setup.family}, {t.setup.form}: {said}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.slips", description=__doc__)
    parser.add_argument("--tests", type=int, default=300, metavar="N", help="how many sound tests to make")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the seed of the first test")
    parser.add_argument("--only", choices=SLIPS, metavar="SLIP", help="make this slip in every test")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave every test's files here")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        trials = [trial(seed, folder, args.only) for seed in range(args.seed, args.seed + args.tests)]
    by_slip("Slips that the record shows", [t for t in trials if t.shown])
    by_slip("Slips that nothing in the record need show", [t for t in trials if not t.shown])
    by_family(trials)
    clean = [(t, t.clean) for t in trials]
    both = clean + [(t, t.slipped) for t in trials]
    alarms = [(t, score) for t, score in clean if score.flagged]
    failures = {
        "Silent wrong verdicts": [(t, t.slipped) for t in trials if t.shown and t.outcome == "silent wrong"],
        "Flagged, yet with a verdict": [(t, s) for t, s in both if s.flagged and s.specification],
        "Crashes": [(t, s) for t, s in both if s.crash],
    }
    others = {
        "False alarms": alarms,
        "Clean, with a wrong k or none": [(t, s) for t, s in clean if s.wrong or not (s.ratio or s.flagged)],
        "Clean, but uncertain": [(t, s) for t, s in clean if s.uncertain],
    }
    for title, found in (failures | others).items():
        print(f"\n{title}: {len(found)}", *(f"  {described(*pair)}" for pair in found), sep="\n")
    return int(any(failures.values()) or len(alarms) > FALSE_ALARMS * len(trials))


if __name__ == "__main__":
    sys.exit(main())
