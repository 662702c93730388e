"""Tries the answers to a question before any is offered, and settles it where the numbers allow only one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.result import Result
from permlab.model.units import Dimension
from permlab.readings.import_report import ImportReport
from permlab.readings.question import UNIT, Asking, Lines, OpenQuestion
from permlab.readings.table.vocabulary import DIMENSIONS

# These are all judgements.
_MOST_TRIALS = 60  # This bounds the time that a refusal takes.
_MOST_OFFERED = 3
_SAME_K = 1.05  # Two readings of a file give the same k if they are within this factor.
_SAME_SPECIMEN = 1.25  # Sets whose k are within this factor may be repeats on one specimen.
_STEADY = 0.1  # Determinations that scatter by less than this share are as good as any.
_ERRATIC = 0.7  # A guess is not offered if its determinations scatter by more than this.
_CLEARLY_WORSE = 3  # Nor is it if they scatter this many times as much as another guess's.
# An answer that needs a unit is tried with one of these.
_TRIAL_UNITS = {Dimension.TIME: "min", Dimension.VOLUME: "mL", Dimension.LENGTH: "cm", Dimension.MASS: "g"}
# These warnings show that a reading of the file is not consistent.
_FAULTS = {
    f"readings.{name}"
    for name in ("implausible-k", "implausible-gradient", "no-k", "column-differs", "durations-differ",
                 "heads-differ", "odd-temperature", "head-not-positive", "no-time", "water-before-start")
}  # fmt: skip


@dataclass(frozen=True)
class TriedAnswer:
    """Some lines for [columns], and what the file gave when it was read with them."""

    lines: Lines
    k: float
    faults: int
    unplaced: int  # This many columns that may bear on k are left over.
    count: int  # This is the number of determinations.
    scatter: float  # This is the standard deviation of the logarithm of the determinations' k.


@dataclass
class AnswerSearch:
    """Reads a file again with each answer to a question, and with the answers to any that then follow."""

    attempt: Callable[[Lines], tuple[Result, ImportReport]]
    trials: int = 0
    lacking: list[InputError] = field(default_factory=list)  # These ask for keys of the test file.

    def settle(self, question: OpenQuestion) -> Lines:
        """Return the answer to go on with. If there is none, raise InputError with those that work."""
        asking, answers = question.asking, question.answers
        if asking in (Asking.CHOOSE, Asking.CHOOSE_OR_POOL, Asking.CHOOSE_IF_APART):
            if asking is not Asking.CHOOSE and _are_one(list(self._tried(answers, {})), question):
                return {"specimen_id": ""}
            raise question
        # What is wrong under the likeliest meaning is put right before any other is thought of.
        if asking is Asking.LIKELIEST and not self._report(answers[0]):
            return answers[0]
        report = self._report(answers[0]) if asking is Asking.ASSUME else None
        if report and not report.doubt_facts:
            return answers[0]
        fitting = _fitting(list(self._tried(answers, {})), question)
        starts = [next(lines for lines in answers if lines.items() <= each.lines.items()) for each in fitting]
        ks = [each.k for each in fitting]
        agree = bool(ks) and (max(ks) < _SAME_K * min(ks) or all(each == starts[0] for each in starts))
        if asking is Asking.ASSUME and (answers[0] in starts or not fitting):
            return answers[0]
        if asking is Asking.LIKELIEST and (not fitting or (agree and answers[0] in starts)):
            return answers[0]
        if (settles := asking is Asking.SETTLE) and agree:
            return starts[0]
        if not fitting:
            lacking = [mistake.cause for error in self.lacking[:1] for mistake in error.details]
            raise InputError(*dict.fromkeys(lacking if lacking and settles else [*question.causes, *lacking]))
        fitting.sort(key=lambda each: (each.scatter > _STEADY, len(each.lines)))
        offers = [_offer(each, each is fitting[0]) for each in fitting]
        first, *rest = question.causes
        raise InputError(Fact("readings.question", cause=first, answers=offers[:_MOST_OFFERED]), *rest)

    def _report(self, lines: Lines) -> ImportReport | None:
        """Return how the file is read with these lines, or None if it is refused."""
        try:
            return self.attempt(lines)[1]
        except InputError:
            return None

    def _tried(self, answers: list[Lines], given: Lines) -> Iterator[TriedAnswer]:
        for answer in answers:
            lines = given | answer
            # A column has one meaning, and a question that comes again has not been answered.
            if self.trials >= _MOST_TRIALS or given.keys() & answer.keys():
                continue
            self.trials += 1
            try:
                result, report = self.attempt({key: _with_unit(key, value) for key, value in lines.items()})
            except OpenQuestion as question:
                yield from self._tried(question.answers, lines)
            except InputError as error:
                if all(mistake.cause.code == "readings.needs-key" for mistake in error.details):
                    self.lacking.append(error)
            else:
                if result.k and result.k > 0:
                    faults = sum(fact.code in _FAULTS for fact in report.warning_facts)
                    unplaced = sum(fact.code == "readings.unplaced" for fact in report.warning_facts)
                    count = len(result.determinations)
                    yield TriedAnswer(lines, result.k, faults, unplaced, count, _scatter(result))


def _are_one(sets: list[TriedAnswer], question: OpenQuestion) -> bool:
    """Return whether the sets of a table, each of which has been reduced, may be read as one specimen."""
    is_weak = question.asking is Asking.CHOOSE_IF_APART
    if len(sets) < len(question.answers):
        return is_weak
    gap = np.ptp(np.log([each.k for each in sets]))
    # A k that drifts through the test differs between its parts too, but then it drifts within them.
    drift = 2 * _CLEARLY_WORSE * max(each.scatter for each in sets) if is_weak else 0
    return bool(gap < max(np.log(_SAME_SPECIMEN), drift))


def _fitting(tried: list[TriedAnswer], question: OpenQuestion) -> list[TriedAnswer]:
    """Return the answers that give a consistent reading. If one must be right, the least faulty will do."""
    asking = question.asking
    must_be_one = asking in (Asking.SETTLE, Asking.LIKELIEST)
    fewest = min((each.faults for each in tried), default=0) if must_be_one else 0
    fitting = [each for each in tried if each.faults == fewest]
    if not fitting or asking in (Asking.OFFER, Asking.LIKELIEST):
        return fitting
    # Another meaning of the table needs more to show for it than a column that is named.
    fitting = [each for each in fitting if each.scatter <= _ERRATIC / (1 + ("table" in each.lines))]
    # An answer that leaves few determinations may be steady by chance.
    most = max((each.count for each in fitting), default=0)
    fitting = [each for each in fitting if each.count > most / 2]
    limit = max(_STEADY, _CLEARLY_WORSE * min((each.scatter for each in fitting), default=0))
    # The file as it stands is never overruled merely because its k is less steady.
    as_it_stands = question.answers[0] if asking is not Asking.OFFER_BEST else None
    fitting = [
        each
        for each in fitting
        if each.scatter <= limit
        or (each.lines == as_it_stands and each.scatter < _ERRATIC / 2 and each.count == most)
    ]
    least = min((each.unplaced for each in fitting), default=0)
    return [each for each in fitting if each.unplaced == least or asking is not Asking.OFFER_BEST]


def _with_unit(key: str, value: str) -> str:
    if UNIT not in value:
        return value
    return value.replace(UNIT, f"[{_TRIAL_UNITS.get(DIMENSIONS[key][0], 'kPa')}]")


def _scatter(result: Result) -> float:
    ks = np.array([each.k for each in result.determinations])
    if len(ks) < 2:
        return 0.0
    # An interval that gives no k at all counts as one that is far out.
    return float(np.std(np.log(ks.clip(min=ks.max() / 100)))) if ks.max() > 0 else np.inf


def _offer(answer: TriedAnswer, is_first: bool) -> Fact:
    guessed = any(UNIT in value for value in answer.lines.values())
    lines = [Fact("readings.line", key=key, value=value) for key, value in answer.lines.items()]
    return Fact("readings.answer", first=is_first, lines=lines, k=None if guessed else answer.k)
