"""Tells which code page a file is in, from how well its units and its words read under each.

Each character that is not ASCII has a cost, which is lower the likelier it is to stand where it does.
The page with the lowest total wins. A unit such as °C or cm³ counts for more than a word, since a misread
remark does no harm and a misread unit stops the reduction.
"""

import codecs
import re
from dataclasses import dataclass

# These costs are judgements, on the scale of minus the natural logarithm of a character's chance.
_FREQUENT, _OCCASIONAL, _IDEOGRAPH, _UNLIKELY, _IMPOSSIBLE = 3, 5, 7, 12, 30
_UNIT, _SECOND_ACCENT, _INNER_CAPITAL = -12, 3, 1
_MOST_BYTES = 2000  # This much of a file's distinct words is judged, so that the time is bounded.

_UNITS = re.compile(
    r"(?<![^\W\d_])(?:[°º][CFСＣ]|[µμ](?:[Llmgs]|S)|(?:[cdm]?m|in|ft|[см]?м)[²³])(?![^\W\d_])|[℃㎕-㎥]"
)
_SIGNS = "°º±×·µ²³½¼¾€£§№‰–—…‘’“”„«»\xa0、。，：（）"


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that do not fit the encoding as Western text, as an older Windows editor writes it."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


STRAY_BYTES = "permlab-stray"  # Give this as `errors` when decoding.
codecs.register_error(STRAY_BYTES, _read_stray_bytes)


@dataclass(frozen=True)
class CodePage:
    """An encoding, with the letters that are usual in the languages that are written in it."""

    name: str
    handicap: int  # Where the evidence is thin, the commoner page wins, and one of single bytes first.
    frequent: str = ""
    occasional: str = ""
    is_latin: bool = False
    # A page of two bytes to a character keeps its everyday ideographs or syllables under these first bytes.
    everyday: range = range(0)

    def cost(self, words: bytes) -> int:
        """Return how unlikely it is that these bytes are text in this page."""
        text, units = _UNITS.subn(" ", words.decode(self.name, "replace"))
        triples = zip(f" {text}", text, f"{text[1:]} ", strict=False)
        return self.handicap + units * _UNIT + sum(self._cost(*each) for each in triples if each[1] > "\x7f")

    def _cost(self, before: str, letter: str, after: str) -> int:
        if letter == "\ufffd":
            return _IMPOSSIBLE
        if letter in _SIGNS:
            is_in_word = before.isalpha() and after.isalpha() and letter not in "’、。，：（）"
            return _UNLIKELY if is_in_word else _OCCASIONAL
        if self._is_out_of_place(before, letter, after):
            return _UNLIKELY
        if letter.lower() in self.frequent + self.occasional:
            is_second_accent = self.is_latin and before.isalpha() and not before.isascii()
            is_inner_capital = letter.isupper() and before.isalpha()
            cost = _FREQUENT if letter.lower() in self.frequent else _OCCASIONAL
            return cost + _SECOND_ACCENT * is_second_accent + _INNER_CAPITAL * is_inner_capital
        if self.everyday and len(code := letter.encode(self.name, "replace")) == 2:
            return _IDEOGRAPH if code[0] in self.everyday else 2 * _UNLIKELY
        return _UNLIKELY

    def _is_out_of_place(self, before: str, letter: str, after: str) -> bool:
        """Return whether a letter breaks the habits that all words have, whatever their language."""
        if (before.islower() and letter.isupper()) or (letter in "ςךםןףץ" and after.isalpha()):
            return True
        if self.is_latin:  # Accents are scattered among plain letters.
            return not before.isascii() and not after.isascii()
        return any(each.isascii() and each.isalpha() for each in (before, after))


_WESTERN = "àáâãäåæçèéêíîñóôõöøùúüß", "ëìïòûÿœðþýª¿¡"
_KANA = "".join(map(chr, range(0x3041, 0x30FD)))
_PAGES = (
    CodePage("cp1252", 0, *_WESTERN, is_latin=True),
    CodePage("cp1250", 2, "áéíóúýäöüąćęłńśżčěřšžůőűăâîşţ", "źďňťľĺôđ", is_latin=True),
    CodePage("cp1254", 2, "çğıöşüi\u0307", "âîû", is_latin=True),
    CodePage("cp1257", 3, "āčēėīšūžąęįųäõöü", "ģķļņ", is_latin=True),
    CodePage("cp850", 4, *_WESTERN, is_latin=True),
    CodePage("cp437", 4, *_WESTERN, is_latin=True),
    CodePage("mac_roman", 4, *_WESTERN, is_latin=True),
    CodePage("cp1251", 2, "оеаинтсрвлкмдпуі", "яыьгзбчйхжшюцщэфъёїєґ"),
    CodePage("cp866", 4, "оеаинтсрвлкмдпу", "яыьгзбчйхжшюцщэфъё"),
    CodePage("cp1253", 3, "αοιετσνηυρπκμλςάέίόή", "ωδγχθφβξζψύώϊϋ"),
    CodePage("cp1255", 4, "יוהלארתבמשנםד", "עקחפסכגטצןזךףץ"),
    CodePage("cp1256", 4, "اليمونرتبةعد", "سفهكقأحجشطصىخإضزذثغظءئؤآپچژگک"),
    CodePage("cp874", 4, "านรอกเงมยลวดทสตะัิี่้", "บปคหแพขจชใไโำถผซศษณธภญฐฟฝฉฤฮืึุู็์ๆ"),
    CodePage("cp932", 5, occasional=_KANA, everyday=range(0x88, 0x99)),
    CodePage("cp949", 5, everyday=range(0xB0, 0xC9)),
    CodePage("gbk", 6, everyday=range(0xB0, 0xD8)),
    CodePage("cp950", 6, everyday=range(0xA4, 0xC7)),
)
LATIN_PAGES = tuple(page.name for page in _PAGES if page.is_latin)


def likeliest_code_page(sample: bytes) -> str:
    """Return the likeliest encoding of bytes that are not all valid UTF-8."""
    # In none of the pages is a digit, a space or a separator part of another character.
    distinct = dict.fromkeys(word for word in re.findall(rb"[\x40-\xff]+", sample) if not word.isascii())
    words = b" ".join(distinct)[:_MOST_BYTES]
    best = min(_PAGES, key=lambda page: page.cost(words)).name
    # UTF-8 may have a few stray bytes. It wins if half of what is not ASCII is valid, and it loses no unit.
    text = sample.decode(errors="replace")
    is_mostly_valid = sum(letter > "\x7f" for letter in text) >= 2 * text.count("\ufffd")
    units = {name: len(_UNITS.findall(words.decode(name, STRAY_BYTES))) for name in ("UTF-8", best)}
    return "UTF-8" if is_mostly_valid and units["UTF-8"] >= units[best] else best
