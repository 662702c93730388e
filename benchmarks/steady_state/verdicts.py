"""How often each rule is wrong, how late it is, and how well the finish is foretold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from benchmarks.steady_state.replay import replay
from permlab_simulators.logs import make_log

WRONG = 0.10
FORETOLD_AT = (0.25, 0.5, 0.75)  # of the way to the verdict
HEADINGS = ("Logs", "Wrong by over 10 %", "Worst", "Median time / ideal", "Never declared")
HEADINGS += ("Worst at the stop", "Median stop / ideal")


@dataclass(frozen=True)
class Outcome:
    error: float | None = None  # None if never declared
    lateness: float = 0.0
    forecasts: Sequence[tuple[float, float] | None] = ()  # each range for the whole time, over the true one
    firmed: tuple[float, float] | None = None  # the error and lateness once k has been firmed up


def outcome(family: str, seed: int, rule: str) -> Outcome:
    log = make_log(family, seed)
    states = list(replay(log, permeation={"rule": rule}))
    stop, last = states[-1]
    end = next((time for time, progress in states if progress.steady), None)
    if not (end and last.k_at_steady and last.k_ref):
        return Outcome()
    then = [
        max((state for state in states if state[0] <= share * end), key=lambda s: s[0])
        for share in FORETOLD_AT
    ]
    forecasts = [p.finish and ((time + p.finish[0]) / end, (time + p.finish[1]) / end) for time, p in then]
    firmed = abs(last.k_ref / log.k - 1), stop / log.ideal
    return Outcome(abs(last.k_at_steady / log.k - 1), end / log.ideal, forecasts, firmed)


def summary(outcomes: Sequence[Outcome]) -> Iterable[str]:
    errors = [o.error for o in outcomes if o.error is not None]
    yield str(len(outcomes))
    yield _share(sum(error > WRONG for error in errors), len(outcomes))
    yield f"{max(errors) * 100:.0f} %" if errors else "-"
    yield f"{median(o.lateness for o in outcomes if o.error is not None):.2f}" if errors else "-"
    yield _share(len(outcomes) - len(errors), len(outcomes))
    firmed = [o.firmed for o in outcomes if o.firmed]
    yield f"{max(error for error, _ in firmed) * 100:.0f} %" if firmed else "-"
    yield f"{median(lateness for _, lateness in firmed):.2f}" if firmed else "-"


def forecast_rows(outcomes: Sequence[Outcome]) -> Iterable[Sequence[str]]:
    yield "Way to the verdict", "Range given", "Finish inside it", "Median latest / earliest"
    for index, share in enumerate(FORETOLD_AT):
        asked = [o.forecasts[index] for o in outcomes if o.forecasts]
        given = [ends for ends in asked if ends]
        inside = sum(low <= 1 <= high for low, high in given)
        width = f"{median(high / low for low, high in given):.1f}" if given else "-"
        yield f"{share * 100:.0f} %", _share(len(given), len(asked)), _share(inside, len(given)), width


def _share(count: int, of: int) -> str:
    return f"{count} ({100 * count / of:.1f} %)" if count else "0"
