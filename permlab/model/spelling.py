"""Reads text, numbers and units in the many ways that people and their programs write them."""

import codecs
import math
import re
import unicodedata

from permlab.model.code_pages import STRAY_BYTES, likeliest_code_page

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
# An encoding is judged from samples, so that a long file takes no longer. The first is this many bytes at
# the start, and the second is this many on each side of the first byte that is not UTF-8.
_UTF16_SAMPLE, _CODE_PAGE_SAMPLE = 400, 20_000


def decode(raw: bytes) -> tuple[str, str]:
    """Return the text of a file, with line feeds for all its line ends, and the name of its encoding."""
    encoding = _encoding(raw)
    text = raw.decode(encoding, STRAY_BYTES).lstrip("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # A power cut can leave zero bytes in a file, and DOS programs end one with Ctrl-Z.
    return text.replace("\0", "").rstrip("\x1a"), encoding


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    start = raw[:_UTF16_SAMPLE]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        sample = raw[max(0, error.start - _CODE_PAGE_SAMPLE) : error.start + _CODE_PAGE_SAMPLE]
        return likeliest_code_page(sample)
    return "UTF-8"


def tidy(text: str) -> str:
    """Return the text with plain characters for full-width letters, superscripts, odd spaces and dashes."""
    if not text.isascii():
        text = re.sub(r"(?<=\d)(?=[⁻⁰¹²³⁴-⁹])", "^", text)  # Otherwise 10³ would become 103.
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN).replace(_CYRILLIC_CELSIUS, "°C")
    return " ".join(text.split())


_CYRILLIC_CELSIUS = "°\N{CYRILLIC CAPITAL LETTER ES}"  # It looks just like °C.
# This makes dashes, quotation marks and slashes plain, and drops invisible characters.
_PLAIN = str.maketrans("−–‑‐’″”∕", '----\'""/', "\u200b\u200e\u200f\ufeff")


def bare(text: object) -> str:
    """Return a keyword in lower case without spaces or punctuation, so that its spellings compare equal."""
    return re.sub(r"[\W_]", "", tidy(str(text))).lower().replace("mould", "mold")


# The groups are the digits, any power of ten (as in 1e-9 or 1 x 10^-9), and the unit.
_QUANTITY = re.compile(
    r"([-+]?(?:\d+(?:[.,' ]\d+)*[.,]?|[.,]\d+))(?:(?:[eE]| ?[x×*·] ?10\^?)([-+]?\d+))? ?(.*)"
)
# In this number, spaces or apostrophes group the thousands.
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?")
# In this one, points or commas may group them. The groups are that mark, and all after the next three digits.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}((?:\1\d{3})*(?:(?!\1)[.,]\d*)?)")


def number_and_unit(text: str, decimal: str | None = None) -> tuple[float, str] | None:
    """Return the number that the text begins with and the text after it, or None if there is no finite one.

    `decimal` is the decimal mark, if that is known. It matters only for a number such as 1,400 or 1.400.
    Without it, the first raises ValueError, and the second has a decimal point.
    """
    match = _QUANTITY.fullmatch(tidy(text))
    if not match:
        return None
    digits, exponent, unit = match.groups()
    if _SPACED.fullmatch(digits):
        digits = re.sub("[ ']", "", digits)
    elif not exponent and (grouped := _GROUPED.fullmatch(digits)):
        mark, rest = grouped.groups()
        if mark == "," and not rest and decimal is None:
            thousands, fraction = digits.replace(",", ""), digits.replace(",", ".")
            raise ValueError(f'"{digits}" could be {thousands} or {fraction}; write the one that is meant')
        if rest or mark != (decimal or "."):
            digits = digits.replace(mark, "")
    try:
        number = float(f"{digits.replace(',', '.')}e{exponent or 0}")
    except ValueError:
        return None
    return (number, unit) if math.isfinite(number) else None


# Each pattern is replaced by its symbol, in this order, whatever the case of the letters.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), symbol)
    for pattern, symbol in (
        (r"\^|\*\*|\.$", ""),
        # A degree sign seldom survives a change of code page.
        (r"^(?:deg(?:rees?)?|[^a-z\d/]|o)*(?:c|celsius|centigrade)$", "degC"),
        (r"^(?:deg(?:rees?)?|[^a-z\d/]|o)*(?:f|fahrenheit)$", "degF"),
        (r"^kelvin$", "K"),
        (r"^(?:per ?cent|pct)$", "%"),
        # Nor do ³ and µ, which may arrive as the replacement character.
        (r"(?<=m)\ufffd$", "3"),
        (r"micro|â?μ|^\ufffd", "u"),
        (r"milli", "m"),
        (r"centi(?=m)", "c"),
        (r"kilo", "k"),
        (r"met(?:re|er)s?\b", "m"),
        (r"lit(?:re|er)s?\b|\bltrs?\b", "L"),
        (r"gram(?:me)?s?\b|\bgms?\b", "g"),
        (r"sec(?:ond)?s?\b", "s"),
        (r"\bmin(?:ute)?s?\b", "min"),
        (r"\bh(?:ou)?rs?\b", "h"),
        (r"\bdays?\b", "d"),
        (r'\binch(?:es)?\b|^"$', "in"),
        (r"\bf(?:oo|ee)t\b", "ft"),
        (r"\blbs\b", "lb"),
        (r"^pcf$", "lb/ft3"),
        (r"\b(?:ccm|ccs|c\.c)\b", "cc"),
        (r"^mls$", "mL"),
        (r"^(psi|bar|kpa) ?\(?g\)?$", r"\1"),
        (r"^kg/cm2$", "kgf/cm2"),
        (r"^(?:cubic|cu)\.? ?([a-z]+)", r"\g<1>3"),
        (r"^(?:square|sq)\.? ?([a-z]+)", r"\g<1>2"),
        (r"\.? ?(?:of )?(?:water|h20|h2o|w\.?[cgs])$", "H2O"),
        (r" per ", "/"),
        (r"[ .·⋅*]([a-z]+)-1$", r"/\1"),
        (r"[ .·⋅*]([a-z]+)-([23])$", r"/\1\2"),
        (r"(?<=pa)[ ·⋅*-]?s$", ".s"),
        (r" ?/ ?", "/"),
    )
]


def unit_symbols(text: str) -> str:
    """Return a unit in the symbols that permlab uses, such as cm3/s for "cm³ per sec"."""
    text = tidy(text)
    for pattern, symbol in _SPELLINGS:
        text = pattern.sub(symbol, text)
    return text
