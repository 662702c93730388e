"""However a laboratory lays out its readings, permlab gives their k or a question, and never another k."""

from functools import cache

import pytest

from tests.layouts.kinds import KINDS
from tests.layouts.survey import attempts

SEEDS = 10
tried = cache(lambda kind: attempts(kind, SEEDS))


def stories(chosen):
    return "\n".join(each.story for each in chosen)


@pytest.mark.parametrize("kind", KINDS)
def test_no_layout_gives_another_k(kind):
    wrong = [each for each in tried(kind) if each.verdict == "wrong"]
    if wrong:
        pytest.fail(stories(wrong), pytrace=False)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind].share])
def test_a_clear_layout_mostly_gives_its_k_without_a_question(kind):
    missed = [each for each in tried(kind) if each.verdict != "right"]
    if SEEDS - len(missed) < KINDS[kind].share * SEEDS:
        pytest.fail(stories(missed), pytrace=False)
