"""However a laboratory lays out its readings, permlab gives their k or a question, and never another k."""

from functools import cache

import pytest

from tests.layouts.kinds import KINDS
from tests.layouts.survey import attempts

SEEDS = 10
NOT_YET_READ = {
    "log of a pump",
    "log, running time, volume of each",
    "log, time of each, running volume",
    "sheet, running time, volume of each",
    "sheet, time of each, running volume",
    "sheet of standpipes, running time",
    "start and end dates",
    "minutes and seconds, log",
    "minutes and seconds, sheet",
    "trials across",
    "tare and gross",
    "fixed head as a pressure",
    "unheaded milliseconds",
    "ring, volume of each",
    "ring, depth",
    "reversed flow",
    "any log",
    "any sheet",
    "several specimens",
    "several specimens, log",
    "unheaded field",
}
UNREAD = pytest.mark.xfail(reason="The reader does not know this layout yet.", strict=False)
tried = cache(lambda kind: attempts(kind, SEEDS))


def cases(kinds):
    return [pytest.param(kind, marks=[UNREAD] * (kind in NOT_YET_READ)) for kind in kinds]


def stories(chosen):
    return "\n".join(each.story for each in chosen)


@pytest.mark.parametrize("kind", cases(KINDS))
def test_no_layout_gives_another_k(kind):
    wrong = [each for each in tried(kind) if each.verdict == "wrong"]
    if wrong:
        pytest.fail(stories(wrong), pytrace=False)


@pytest.mark.parametrize("kind", cases(kind for kind in KINDS if KINDS[kind].share))
def test_a_clear_layout_mostly_gives_its_k_without_a_question(kind):
    missed = [each for each in tried(kind) if each.verdict != "right"]
    if SEEDS - len(missed) < KINDS[kind].share * SEEDS:
        pytest.fail(stories(missed), pytrace=False)
