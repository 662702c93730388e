"""Reduces many seeds of each kind of layout, and counts what came of them.

python -m tests.layouts.survey 200             prints a table by kind
python -m tests.layouts.survey 20 "any log"    also prints each file of that kind that did not give its k
"""

import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import permlab
from tests.layouts.kinds import KINDS, write

VERDICTS = ("right", "refused", "doubted", "wrong")


@dataclass(frozen=True)
class Attempt:
    """What permlab made of one file, and all that is needed to try it again."""

    verdict: str
    story: str


def attempt(kind, seed, folder):
    known, test_file, readings = write(kind, seed)
    (folder / "test.toml").write_text(test_file, "utf-8")
    (folder / "readings.csv").write_text(readings, "utf-8")
    try:
        result = permlab.reduce(folder / "test.toml", folder / "readings.csv")
    except permlab.InputError as error:
        verdict, said = "refused", str(error)
    except Exception as error:  # A crash must also be shown with its file.
        verdict, said = "wrong", repr(error)
    else:
        is_right = result.k is not None and abs(result.k / known.k - 1) <= known.tolerance
        verdict = "doubted" if result.doubts else "right" if is_right else "wrong"
        said = " ".join([f"k = {result.k}", *result.doubts])
    truth = f"The true k is {known.k:.4g} m/s, within {known.tolerance:.1%}."
    return Attempt(verdict, f'Seed {seed} of "{kind}": {verdict}. {said}\n{truth}\n{test_file}\n{readings}')


def attempts(kind, seeds):
    with TemporaryDirectory() as folder:
        return [attempt(kind, seed, Path(folder)) for seed in range(seeds)]


def main(seeds="50", *kinds):
    """Print the table, and return whether any k was wrong."""
    print(f"{'':38}", *(f"{verdict:>8}" for verdict in VERDICTS))
    any_wrong = False
    for kind in kinds or KINDS:
        tried = attempts(kind, int(seeds))
        counts = Counter(each.verdict for each in tried)
        any_wrong |= counts["wrong"] > 0
        short = counts["right"] < KINDS[kind].share * len(tried)
        print(f"{kind:38}", *(f"{counts[verdict]:8}" for verdict in VERDICTS), "  too few" * short)
        if kinds:
            print(*(each.story for each in tried if each.verdict != "right"), sep="\n")
    return any_wrong


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
