"""What a heading names, and in which unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from permlab.model.spelling import bare, tidy
from permlab.model.units import Dimension, find_unit
from permlab.readings.vocabulary import (
    DIMENSIONS,
    ENDINGS,
    FILLERS,
    GDS_CHANNELS,
    QUANTITIES,
    SYNONYMS,
    VAGUE,
)

_BRACKETS = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
_TIME_FORM = re.compile(r"(?i)(?=.*(?::|yy))(?:[dhmsy]+|min|sec)(?:[-:/. ]+(?:[dhmsy]+|min|sec))+")
_FIGURE = re.compile(r"\s*(?:[-+−]?[.,]?\d|[A-Za-z]{3,9}[ .,]+\d.*\d{4})")
_LONGEST = 120


@dataclass(frozen=True)
class Heading:
    text: str
    name: str | None = None
    unit: str = ""  # as it was written; for a time it may be a pattern such as mm:ss
    dimension: Dimension | None = None  # None where the unit is missing, or does not suit the name


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number, a time or a date."""
    return bool(_FIGURE.match(cell[:_LONGEST]))


def is_unit(text: str) -> bool:
    return 0 < len(text) < 30 and dimension_of(text, tuple(Dimension)) is not None


def dimension_of(unit: str, dimensions: tuple[Dimension, ...]) -> Dimension | None:
    if Dimension.TIME in dimensions and _TIME_FORM.fullmatch(unit):
        return Dimension.TIME
    return next((each for each in dimensions if find_unit(split_division(unit)[1], each) is not None), None)


def split_division(unit: str) -> tuple[float, str]:
    """A dial may be read in divisions, such as "0.002 mm"."""
    divided = re.fullmatch(r"[x×]? ?(0[.,]0*[1-9]\d*) ?([^\W\d].*)", unit)
    return (float(divided[1].replace(",", ".")), divided[2]) if divided else (1.0, unit)


def split_unit(text: str) -> tuple[str, str]:
    """The label, and what stands in the last brackets."""
    text = tidy(text)
    last = [None, *_BRACKETS.finditer(text)][-1]
    return (text[: last.start()] + text[last.end() :], last[1].strip()) if last else (text, "")


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    if len(text) > _LONGEST:
        return Heading(text)
    doubtful = Heading(text)
    for label, unit in _partings(tidy(text)):
        for name in _names(label):
            if dimension := dimension_of(unit, DIMENSIONS[name]):
                return Heading(text, name, unit, dimension)
            # A lone letter with the wrong unit is some other symbol.
            vague = len(bare(label)) == 1 if unit else bare(label) in VAGUE
            if not doubtful.name and not vague:
                doubtful = Heading(text, name, unit)
    return doubtful


def read_gds_heading(text: str) -> Heading:
    label, unit = split_unit(text)
    name, dimensions = GDS_CHANNELS.get(bare(label), (None, ()))
    return Heading(text, name, unit, dimension_of(unit, dimensions))


def _partings(text: str) -> Iterator[tuple[str, str]]:
    """Each way to part a label from its unit: "h (cm)", "h, cm", "h / cm", "h_cm", "h in cm"."""
    for brackets in reversed(list(_BRACKETS.finditer(text))):
        if is_unit(brackets[1].strip()):
            yield text[: brackets.start()] + text[brackets.end() :], brackets[1].strip()
    yield text, ""
    for gap in re.finditer(r"[ ,/_:]+|(?=°)", text):
        label, unit = text[: gap.start()], text[gap.end() :].replace("_", "/")
        # In "Burette in" and "Time of day", the last word is no unit.
        if is_unit(unit) and (gap[0].strip(" _") or not any(_names(text))):
            yield label, unit
            yield re.sub(r"(?i)[ _]in$", "", label), unit
    yield split_unit(text)
    if (
        not _BRACKETS.search(text)
        and is_unit(text)
        and len(text) > 2
        and dimension_of(text, (Dimension.TIME,))
    ):
        yield "elapsed", text


def _names(label: str) -> Iterator[str]:
    if (own_name := label.strip().lower().replace(" ", "_")) in DIMENSIONS:
        yield own_name
    label = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower().replace("∆", "δ")
    words = {SYNONYMS.get(word, word) for word in re.findall(r"δ|[^\W\d_]+|\d+", label)}
    for name, quantity in QUANTITIES.items():
        if _fits(words, quantity.phrases, quantity.also):
            yield name
    for ending in words & ENDINGS.keys():
        for name in ENDINGS[ending]:
            if _fits(words - {ending}, QUANTITIES[name].phrases, f"{QUANTITIES[name].also} 0 1 2"):
                yield f"{name}_{ending}"


def _fits(words: set[str], phrases: str, also: str) -> bool:
    spare = words - FILLERS - set(also.split())
    return any(spare <= set(phrase.split()) <= words for phrase in phrases.split("|"))
