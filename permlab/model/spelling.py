"""Text, numbers and units as people and their programs write them."""

import codecs
import math
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def _stray(error: UnicodeError) -> tuple[str, int]:
    """A byte that does not fit the encoding was mostly put there by an older Windows editor."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("permlab-stray", _stray)


def decode(raw: bytes) -> tuple[str, str]:
    """The text of a file, with every line ending in a line feed, and the name of its encoding."""
    encoding = _encoding(raw)
    text = raw.decode(encoding, "permlab-stray").lstrip("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\0", "").rstrip("\x1a"), encoding


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        return _code_page(raw[max(0, error.start - 20_000) : error.start + 20_000])
    return "UTF-8"


def _code_page(sample: bytes) -> str:
    text = sample.decode(errors="replace")
    strays = text.count("\ufffd")
    if sum(letter > "\x7f" for letter in text) >= 2 * strays:
        return "UTF-8"
    # Lone accents and signs (°, ³, µ) are too little for a detector, which takes them for other alphabets.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def tidy(text: str) -> str:
    """Without full-width letters, superscripts, odd spaces and odd dashes."""
    if not text.isascii():
        text = re.sub(r"(?<=\d)(?=[⁻⁰¹²³⁴-⁹])", "^", text)
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return " ".join(text.split())


_PLAIN = str.maketrans("−–‑‐’″”∕", '----\'""/', "\u200b\u200e\u200f\ufeff")


def bare(text: object) -> str:
    """What is left of a keyword without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", tidy(str(text))).lower().replace("mould", "mold")


_QUANTITY = re.compile(
    r"([-+]?(?:\d+(?:[.,' ]\d+)*[.,]?|[.,]\d+))(?:(?:[eE]| ?[x×*·] ?10\^?)([-+]?\d+))? ?(.*)"
)
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}((?:\1\d{3})*(?:(?!\1)[.,]\d*)?)")


def number_and_unit(text: str, decimal: str | None = None) -> tuple[float, str] | None:
    """None if the text does not begin with a finite number.

    `decimal` is the decimal mark, where that is known. It matters only for the likes of 1,400,
    which raise ValueError without it.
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


# Applied in order, to a unit in any case.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), symbol)
    for pattern, symbol in (
        (r"\^|\*\*|\.$", ""),
        # A degree sign seldom survives a change of code page.
        (r"^(?:deg(?:rees?)?|[^a-z\d/]|o)*(?:c|celsius|centigrade)$", "degC"),
        (r"^(?:deg(?:rees?)?|[^a-z\d/]|o)*(?:f|fahrenheit)$", "degF"),
        (r"^kelvin$", "K"),
        (r"^(?:per ?cent|pct)$", "%"),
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
    """ "cm³ per sec" as "cm3/s"."""
    text = tidy(text)
    for pattern, symbol in _SPELLINGS:
        text = pattern.sub(symbol, text)
    return text
