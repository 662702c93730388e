"""A small sample of `python -m benchmarks.slips`: fifty slips, each on a sound test of its own."""

import pytest

from benchmarks.slips.trials import trial

SEEDS = range(6, 56)  # The slips of earlier seeds are much like the next ones, and later ones cannot show.


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slips")
    return [trial(seed, folder) for seed in SEEDS]


def test_a_sound_test_gives_the_true_k(trials):
    assert [t.seed for t in trials if t.clean.wrong or not (t.clean.ratio or t.clean.flagged)] == []


def test_a_result_in_doubt_has_no_verdict_and_nothing_crashes(trials):
    scores = [score for t in trials for score in (t.clean, t.slipped)]
    assert [score for score in scores if score.crash or (score.flagged and score.specification)] == []


def test_a_slip_that_shows_is_never_silent_and_sound_tests_are_seldom_doubted(trials):
    assert [(t.seed, t.slip) for t in trials if t.shown and t.outcome == "silent wrong"] == []
    assert sum(t.clean.flagged for t in trials) <= 0.02 * len(trials)
