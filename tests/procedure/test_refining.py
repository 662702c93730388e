"""Between the verdict and the stop."""

import pytest

from tests.procedure.rehearsal import Rehearsal, example

COARSE = {"simulation": {"k": "5e-10 m/s", "seed": 3}}  # ten graduations take minutes
ENDLESS = {"permeation": {"precision": "0.001 %"}}


def refining(*changes, name="oedometer-constant-flow", **rig):
    run = Rehearsal(example(name, COARSE, ENDLESS, *changes), **rig)
    return run.until(lambda: (found := run.run.pipeline.analysis.findings.permeation) and found.refining)


@pytest.mark.parametrize("seed", range(6))
def test_k_is_firmed_up_past_the_verdicts_slack(seed):
    run = Rehearsal(example("oedometer-rising-tail", {"simulation": {"seed": seed}})).finish()
    assert run.error < 0.012


def test_it_takes_at_most_as_long_again():
    result = refining().finish().result
    assert result.steady and result.duration == pytest.approx(2 * result.steady_at, rel=0.1)


@pytest.mark.parametrize("setting", [{"precision": "7.5 %"}, {"rule": "literal"}])
def test_a_laboratory_may_stop_at_the_verdict(setting):
    result = Rehearsal(example("oedometer", COARSE, ENDLESS, {"permeation": setting})).finish().result
    assert result.steady and result.duration == pytest.approx(result.steady_at)


def test_accepting_a_steady_k_is_no_deviation():
    run = refining()
    run.do(run.run.accept())
    assert run.finish().result.steady and not run.said("deviation")
    assert run.result.duration < 1.05 * run.result.steady_at


def test_the_time_limit_ends_it_with_no_hold():
    run = refining()
    limit = 1.2 * run.result.steady_at
    run.do(run.run.change({"permeation": {"time_limit": f"{limit} s"}}))
    assert run.finish().result.duration == pytest.approx(limit, rel=0.05) and not run.said("hold")


@pytest.mark.parametrize("by_hand", [False, True])
def test_nobody_is_called_to_a_refill_for_it(by_hand):
    soil = {"simulation": {"k": "2e-8 m/s"}}
    run = refining(soil, name="mould-falling-head", manual=lambda role: by_hand and "refill" in role)
    run.events.clear()
    assert run.finish().result.steady and not run.said("prompt")
    assert ("Filling the inlet" in run.said("stage")) != by_hand
