"""The AGS 4.1.1 file format: its headings' types, and the groups that describe a file's own codes."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence

from permlab.report.notation import one_line

AgsRow = Mapping[str, float | str | None]

# This gives the AGS data type and the unit of each heading that is not plain text.
_FORMS = {
    heading: (kind, unit)
    for (kind, unit), headings in {
        ("ID", ""): "PROJ_ID LOCA_ID SAMP_ID",
        ("PA", ""): "SAMP_TYPE PTST_COND PTST_TYPE PTST_CELL FGHG_TYPE FGHG_CNFG",
        ("DT", "yyyy-mm-dd"): "TRAN_DATE FGHG_DATE",
        ("2DP", "m"): "SAMP_TOP SPEC_DPTH FGHG_TOP FGHG_BASE FGHG_HEAD",
        ("2DP", "mm"): "PTST_DIAM PTST_LEN",
        ("0DP", "mm"): "FGHG_TDIA FGHG_SDIA",
        ("2DP", "Mg/m3"): "PTST_BDEN PTST_DDEN",
        ("XN", "Mg/m3"): "PTST_PDEN",
        ("1SCI", "m/s"): "PTST_K FGHG_IPRM",
        ("0DP", "kPa"): "PTST_TSTR PTST_BACK",
        ("0DP", "%"): "PTST_UNS",
        ("X", "%"): "PTST_MC PTST_WCF",
        ("2SF", "%"): "PTST_ISAT PTST_FSAT",
        ("1DP", "DegC"): "PTST_TEMP",
        ("0DP", ""): "PTST_HYGR",
        ("2DP", ""): "PTST_BVAL",
        ("3DP", ""): "PTST_VOID",
    }.items()
    for heading in headings.split()
}
# This gives each unit's description for the UNIT group, and its size in SI.
_UNITS = {
    "m": ("metre", 1.0), "mm": ("millimetre", 1e-3), "Mg/m3": ("megagrams per cubic metre", 1e3),
    "m/s": ("metres per second", 1.0), "kPa": ("kilopascal", 1e3), "%": ("percentage", 0.01),
    "DegC": ("degree Celsius", 1.0), "yyyy-mm-dd": ("year month day", 1.0), "": ("", 1.0),
}  # fmt: skip
_TYPES = {
    "ID": "Unique identifier", "PA": "Text listed in ABBR group", "DT": "Date", "X": "Text",
    "XN": "Text or number", "1SCI": "Scientific notation, 1 decimal place", "2SF": "2 significant figures",
    **{f"{n}DP": f"Value with {n} decimal places" for n in range(4)},
}  # fmt: skip
_CODES = {
    "CHP": "Constant head permeameter", "FHP": "Falling head permeameter", "B": "Bulk disturbed sample",
    "BLK": "Block sample", "C": "Core sample", "D": "Small disturbed sample", "P": "Piston sample",
    "U": "Undisturbed sample - open drive", "UT": "Thin wall open drive tube sampler",
}  # fmt: skip
_IN_ASCII = {
    "°C": "degC", "±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "≥": ">=", "≤": "<=", "‘": "'",
    "’": "'", "“": '"', "”": '"', "Δθ": "delta theta", "σ": "sigma",
}  # fmt: skip


def text(given: str) -> str:
    """Write text as one line of Latin-1, the most that AGS allows. Other characters become \\uXXXX."""
    line = unicodedata.normalize("NFC", one_line(given))
    for sign, spelling in _IN_ASCII.items():
        line = line.replace(sign, spelling)
    # Readers split a line at "," and some take a bar for a quotation mark.
    line = re.sub(r'(^|"),(?="|$)', r"\1, ", "".join(map(_latin, line)))
    return re.sub(r",(?=\|)", ", ", line)


def _latin(letter: str) -> str:
    """Return a character in Latin-1, without its accent if need be, or else as an escape."""
    bare = "".join(part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part))
    spelt = bare if ord(letter) > 255 and bare and bare.isascii() else letter
    return spelt.encode("latin-1", "backslashreplace").decode("latin-1")


def cell(heading: str, value: float | str | None, kind: str | None = None) -> str:
    """Write a value in its heading's unit and data type, or in the type `kind`. Numbers are given in SI."""
    if value is None or isinstance(value, str):
        return text(value or "")
    usual, unit = _FORMS[heading]
    kind, number = kind or usual, value / _UNITS[unit][1]
    if kind == "1SCI":
        mantissa, exponent = f"{number:.1E}".split("E")
        return f"{mantissa}E{int(exponent)}"
    if kind == "2SF":
        rounded = f"{number:.1e}"
        return f"{float(rounded):.{max(1 - int(rounded.split('e')[1]), 0)}f}"
    return f"{number:z.{kind[0] if kind.endswith('DP') else 1}f}"


def document(groups: Mapping[str, Sequence[AgsRow]]) -> bytes:
    """Return the file for these groups, adding the ABBR, TYPE and UNIT groups that they need."""
    forms = dict(_FORMS)
    gradients = [row["PTST_HYGR"] for row in groups.get("PTST", ())]
    if any(isinstance(gradient, float) and gradient < 1 for gradient in gradients):
        forms["PTST_HYGR"] = "2DP", ""  # With no decimals, a sand's gradient would read 0.
    used = [(heading, value) for rows in groups.values() for row in rows for heading, value in row.items()]
    codes = {
        (heading, code)
        for heading, value in used
        if forms.get(heading) == ("PA", "")
        for code in cell(heading, value).split("+")
        if code
    }
    kinds, units = (sorted({forms.get(heading, ("X", ""))[n] for heading, _ in used} - {""}) for n in (0, 1))
    keys: dict[str, Sequence[AgsRow]] = {
        "ABBR": [
            {"ABBR_HDNG": heading, "ABBR_CODE": code, "ABBR_DESC": _CODES.get(code, code.capitalize())}
            for heading, code in sorted(codes)
        ],
        "TYPE": [{"TYPE_TYPE": kind, "TYPE_DESC": _TYPES[kind]} for kind in kinds],
        "UNIT": [{"UNIT_UNIT": unit, "UNIT_DESC": _UNITS[unit][0]} for unit in units],
    }
    lines = io.StringIO()
    write = csv.writer(lines, quoting=csv.QUOTE_ALL, lineterminator="\r\n").writerow
    for name, rows in {**groups, **keys}.items():
        if not rows:
            continue
        columns = {heading: forms.get(heading, ("X", "")) for heading in rows[0]}
        write(["GROUP", name])
        write(["HEADING", *columns])
        write(["UNIT", *(unit for _, unit in columns.values())])
        write(["TYPE", *(kind for kind, _ in columns.values())])
        # Runs on one sample share its rows.
        for cells in dict.fromkeys(tuple(cell(h, row[h], columns[h][0]) for h in columns) for row in rows):
            write(["DATA", *cells])
        write([])
    return lines.getvalue().encode()
