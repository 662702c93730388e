"""Works out which quantity a column's heading names, and in which unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from permlab.model.spelling import bare, tidy
from permlab.model.units import Dimension, find_unit
from permlab.readings.table.vocabulary import (
    COLUMN_KINDS,
    DIMENSIONS,
    ENDINGS,
    FILLERS,
    GDS_CHANNELS,
    STATED_KINDS,
    SYNONYMS,
    VAGUE,
)

_BRACKETS = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
# This matches a format that stands in place of a unit, such as mm:ss or dd/mm/yyyy.
_TIME_FORMAT = re.compile(r"(?i)(?=.*(?::|yy))(?:[dhmsy]+|min|sec)(?:[-:/. ]+(?:[dhmsy]+|min|sec))+")
# This matches the start of a number, or of a date such as "March 14, 2024".
_FIGURE = re.compile(r"\s*(?:[-+−]?[.,]?\d|[A-Za-z]{3,9}[ .,]+\d.*\d{4})")
# This matches the power of ten in "k (×10^-7 cm/s)" or "k x 1e9". No k is above 1, so its sign is no guide.
_POWER = re.compile(r"(?:[x×*·] ?)?(?<![\d.])(?:10 ?(?:\^ ?[-−+]?|[-−])|1?[eE][-−+]|1[eE])(\d\d?)(?!\d) ?")
_MINUTES = re.compile(r"(?i)(time|duration) ?[(\[]m[)\]]")  # After such a word, m is no metre.
# Longer text is taken to be no heading, or no unit. That keeps long remarks from slowing the search.
_LONGEST_HEADING = 120
_LONGEST_UNIT = 29


@dataclass(frozen=True)
class Heading:
    """The heading of one column of readings, with the quantity and the unit that it was found to name."""

    text: str
    name: str | None = None  # This is a key of `vocabulary.DIMENSIONS`, or None for an unknown heading.
    unit: str = ""  # This is as it was written. For a time it may be a format such as mm:ss.
    dimension: Dimension | None = None  # This is None if the unit is missing or does not suit the name.
    chosen: bool = False  # The test file gives it its name.
    scale: float = 1.0  # A k may be written in units of a power of ten.


def is_figure(cell: str) -> bool:
    """Return whether a cell looks like a number, a time or a date."""
    return bool(_FIGURE.match(cell[:_LONGEST_HEADING]))


def is_unit(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_UNIT and dimension_of(text, tuple(Dimension)) is not None


def dimension_of(unit: str, dimensions: tuple[Dimension, ...]) -> Dimension | None:
    """Return the first of these dimensions that the unit measures, if it measures any."""
    if Dimension.TIME in dimensions and _TIME_FORMAT.fullmatch(unit):
        return Dimension.TIME
    return next((each for each in dimensions if find_unit(split_division(unit)[1], each) is not None), None)


def split_division(unit: str) -> tuple[float, str]:
    """Return the size and the unit of a dial's division, such as "0.002 mm". A plain unit has size 1."""
    divided = re.fullmatch(r"[x×]? ?(0[.,]0*[1-9]\d*) ?([^\W\d].*)", unit)
    return (float(divided[1].replace(",", ".")), divided[2]) if divided else (1.0, unit)


def split_unit(text: str) -> tuple[str, str]:
    """Return a heading without its last brackets, and the text that stands in them."""
    text = tidy(text)
    last = [None, *_BRACKETS.finditer(text)][-1]
    return (text[: last.start()] + text[last.end() :], last[1].strip()) if last else (text, "")


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    """Return the first meaning of a heading whose unit suits it, or else the first with no usable unit."""
    if len(text) > _LONGEST_HEADING:
        return Heading(text)
    fallback = Heading(text)
    for label, unit in _labels_and_units(_MINUTES.sub(r"\1 [min]", tidy(text))):
        for name in _names(label):
            if dimension := dimension_of(unit, DIMENSIONS[name]):
                return Heading(text, name, unit, dimension)
            if not fallback.name and not _is_vague(label, unit, name):
                fallback = Heading(text, name, unit)
    return fallback


def _is_vague(label: str, unit: str, name: str) -> bool:
    """Return whether a label says too little to give a column this name, when its unit does not suit that."""
    if name in ("tare", "infiltration", "outer_depth"):  # A vessel may be numbered, and anything may fall.
        return not re.search("(?i)infiltr|tare", label)
    if not unit:
        return bare(label) in VAGUE
    # A lone letter with the wrong unit is the symbol of some other quantity.
    return len(bare(label)) == 1 or name == "specimen_id" or _words(label) - FILLERS <= {"start", "end"}


@lru_cache(maxsize=4096)
def read_label(text: str) -> Heading:
    """Return the figure of `vocabulary.STATED_KINDS` that a label names, if its unit suits that."""
    if len(text) > _LONGEST_HEADING:
        return Heading(text)
    if (power := _POWER.search(tidy(text))) and (plain := read_label(_POWER.sub("", tidy(text)))).name == "k":
        return replace(plain, text=text, scale=10.0 ** -int(power[1]))
    for label, unit in _labels_and_units(tidy(text)):
        # Textbooks write A for the specimen's area, and a for the standpipe's.
        symbol = re.fullmatch(r"(?:[Aa]rea\W+)?([Aa])\W*", label.strip())
        words = _words({"A": "area", "a": "standpipe area"}[symbol[1]] if symbol else label)
        for name, kind in STATED_KINDS.items():
            # "Water" may stand in any heading, but the height or the mass of water is not the specimen's.
            fits = _fits(words, kind.phrases, kind.also) and ("water" not in words or name == "k")
            if fits and (dimension := dimension_of(unit, kind.dimensions)):
                return Heading(text, name, unit, dimension)
    return Heading(text)


def unit_of(text: str) -> str:
    """Return the unit in a heading whose words are not known, or nothing if it shows none."""
    ending = re.search(r"[,_/] ?([^,_]+)$", tidy(text))
    return split_unit(text)[1] or (ending[1] if ending and is_unit(ending[1]) else "")


def read_gds_heading(text: str) -> Heading:
    """Return the meaning of a heading in a GDS log, whose channels have fixed names."""
    label, unit = split_unit(text)
    name, dimensions = GDS_CHANNELS.get(bare(label), (None, ()))
    return Heading(text, name, unit, dimension_of(unit, dimensions))


def _labels_and_units(text: str) -> Iterator[tuple[str, str]]:
    """Yield each way to split a heading such as "h (cm)", "h, cm", "h / cm", "h_cm" or "h in cm"."""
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
    # A heading that is only a unit of time, such as "Minutes", stands over elapsed times.
    word = text.strip("[]()")
    if is_unit(word) and len(word) > 2 and dimension_of(word, (Dimension.TIME,)):
        yield "elapsed", word


def _names(label: str) -> Iterator[str]:
    """Yield the name of every quantity that a heading without its unit could mean, the likeliest first."""
    if (own_name := label.strip().lower().replace(" ", "_")) in DIMENSIONS:
        yield own_name
    words = _words(label)
    for name, kind in COLUMN_KINDS.items():
        if _fits(words, kind.phrases, kind.also):
            yield name
    for ending in words & ENDINGS.keys():
        for name in ENDINGS[ending]:
            kind = COLUMN_KINDS[name]
            # The symbol may be numbered too, as in "Initial head h0".
            if _fits(words - {ending}, kind.phrases, f"{kind.also} 0 1 2"):
                yield f"{name}_{ending}"
        if words - FILLERS == {ending}:  # In "Initial reading (mL)", only the unit says what was read.
            yield f"volume_{ending}"


def _words(label: str) -> set[str]:
    label = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower().replace("∆", "δ")
    return {SYNONYMS.get(word, word) for word in re.findall(r"δ|[^\W\d_]+|\d+", label)}


def _fits(words: set[str], phrases: str, also: str) -> bool:
    """Return whether the words hold one whole phrase, and besides it only words that are allowed."""
    spare = words - FILLERS - set(also.split())
    return any(spare <= set(phrase.split()) <= words for phrase in phrases.split("|"))
