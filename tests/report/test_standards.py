"""Each standard's report clause, item by item, against the text of the PDF."""

import re
from dataclasses import replace
from functools import cache

import pytest

from permlab.report.item_values import item_groups
from permlab.report.items import Item
from permlab.report.required import REQUIRED
from permlab.standards import STANDARDS, parse_plan
from tests.report.records import LABORATORY, NAMES, pages, sheet, simulated

N = r"-?\d+(?:\.\d+)?"
K = r"Hydraulic conductivity k at 20 °C \d\.\d × 10⁻[⁰¹²³⁴-⁹]+ m/s ± [\d.]+ % at 95 %"
WHEN = r"\d{4}-\d\d-\d\d \d\d:\d\d"
FINAL = [rf"{row} {N} \S+ {N}" for row in ("Length, mm", "Diameter, mm", "Water content, %", "Saturation, %")]
DRY_DENSITY = rf"Dry density, Mg/m³ {N} {N} {N}"

CLAUSES = {
    "flexible-wall": {
        "9 a": ["Sample TP-3/U2", "Location TP-3", "Depth 0.45 m"],
        "9 b": ["Preparation Extruded from the tube", "Oversize removed 2 %"],
        "9 c": ["Compaction none: undisturbed"],
        "9 d": ["Length, mm 70.00", "Diameter, mm 71.10"],
        "9 e": ["Water content, % 22.4", "Dry density, Mg/m³ 1.65"],  # 560.2 g / 1.224 / 277.9 cm³
        "9 f": ["Permeant Tap water, de-aired"],
        "9 g": [r"Back pressure \d{3} kPa"],
        "9 h": [r"Largest effective stress (9[7-9]|10[0-2]) kPa", r"Smallest effective stress \d\d kPa"],
        "9 i": [r"Height after consolidation 69\.\d\d mm"],
        "9 j": [rf"Hydraulic gradient {N}"],
        "9 k": [*FINAL, DRY_DENSITY],
        "9 l": [K, "Mean of the last 4 determinations"],
        "9 m": [r"Figure \d\. k against time"],
    },
    "cylinder": {
        "8.1": ["Conformity with ISO 17892-11"],
        "8.1 a": ["Permeameter Cylinder", "ISO 17892-11: constant head"],
        "8.1 b": ["Location BH5", "Sample BH5/B1", "Depth 3.00 m", "Orientation Vertical"],
        "8.1 c": ["Description Medium SAND", "Observations after the test not recorded"],
        "8.1 d": ["Preparation not recorded"],
        "8.1 e": ["Length, mm 200.00", "Diameter, mm 76.00"],
        "8.1 f": ["Initial water content 0.4 %, from the"],
        "8.1 g": FINAL[2:],
        "8.1 h": ["Bulk density, Mg/m³ 1.64", DRY_DENSITY],  # 1490 g / 907.3 cm³
        "8.1 i": [K],
        "8.1 j": ["Consolidation stress not used"],
        "8.1 k": [rf"Temperature {N} °C"],
        "8.1 l": ["Permeant not recorded"],
        "8.1 m": [r"Hydraulic gradient 0\.(39|4)"],
        "8.1 n": ["Back pressure not used", "B-value not used"],
        "8.1 o": ["Head-loss correction none applied"],
        "8.1 p": ["No deviation was found|The deviations are"],
    },
    "mould-constant-head": {
        "10.1.1": ["Sample B7"],
        "10.1.2": ["Preparation not recorded", "Oversize removed not recorded"],
        "10.1.3": ["Compaction Standard Proctor effort"],
        "10.1.4": ["Length, mm 116.40", "Diameter, mm 101.60"],
        "10.1.5": ["Water content, % 20.5", "Dry density, Mg/m³ 1.70"],  # 1935 g / 1.205 / 943.7 cm³
        "10.1.6": ["Permeant not recorded"],
        "10.1.7": ["Permeameter Mould", "swelling None: free", "Base Double ring", "Apparatus not recorded"],
        "10.1.8": ["ASTM D5856, method A"],
        "10.1.9": [rf"Hydraulic gradient {N}"],
        "10.1.10": [rf"Pore volumes of flow inflow {N}, outflow {N}", rf"Duration of flow {N} [dh]"],
        "10.1.11": [*FINAL, DRY_DENSITY, "Specific gravity 2.70, assumed"],
        "10.1.12": [rf"Swell {N} mm, {N} %", "Trimming (none|to)"],
        "10.1.13": [K, "Mean of the last 4 determinations"],
        "10.1.14": [r"Figure \d\. k against time", r"Figure \d\. Flow ratio against time"],
        "10.1.15": [r"Figure \d\. Ring ratio against time"],
    },
    "granular": {
        "9 a": ["Project not", f"Test started {WHEN}", "Sample BH5/B1", "Location not", "Depth not recorded"],
        "9 b": ["Grading Uniform", "Classification SP", "Largest particle 2 mm", "Oversize removed not"],
        "9 c": [DRY_DENSITY, "Void ratio 0.620"],  # 2.65 / (1490 g / 1.004 / 907.3 cm³) - 1
        "9 d": ["No deviation was found|The deviations are"],
        "9 e": [r"t s Inflow mL Outflow mL h mm Gradient i V/\(A t\) m/s .*T °C .*k m/s", "Manometer levels"],
        "9 f": [r"Figure \d\. Velocity against gradient"],
        "8": [K, "Mean over the laminar range", "L = 100.00 mm between the manometers"],
    },
    "ring-closed": {
        "7.1.2 a": ["Laboratory Soils Laboratory"],
        "7.1.2 b": ["Client The Client"],
        "7.1.2 c": [f"Test started {WHEN}", f"Test ended {WHEN}"],
        "7.1.2 d": ["Project not recorded", "Project number not recorded"],
        "7.1.2 e": ["Test number IT-1"],
        "7.1.2 f": ["ISO 22282-5: constant head"],
        "7.1.2 g": ["Location Grid C4", "Surface not recorded", "Preparation not", "Weather Overcast"],
        "7.1.2 h": ["Infiltrometer Closed ring", "Ring diameter 300 mm", "Apparatus not recorded"],
        "7.1.2 i": [
            *("Installation Sealed slot", rf"Saturation phase {N} h, {N} mL", "Permeant not recorded"),
            *("Gaps, holds and alarms", "Sampling wetting front found", "Observations after the test"),
        ],
        "7.1.2 j": [r"Raw readings .* Head mm Volume mL .* saturation .* measuring", "Remarks not recorded"],
        "7.1.2 k": ["Test operator Name The Operator Signature"],
        "7.2 b": [r"Figure \d\. Volume against time"],
        "7.2 c": ["Corrections Temperature"],
        "7.2 d": [K],
        "7.2 e": ["Approved by Name The Engineer Signature"],
    },
}


@cache
def report(name):
    return pages(simulated(name))


@pytest.mark.parametrize("name", NAMES)
def test_the_report_holds_every_item_of_its_standard(name):
    text = " ".join(report(name))
    lacking = [
        (clause, item)
        for clause, items in CLAUSES[name].items()
        for item in items
        if not re.search(item, text)
    ]
    assert not lacking
    assert [item for item in REQUIRED[simulated(name).plan.standard] if item.value not in text] == []


@pytest.mark.parametrize("name", NAMES)
def test_the_first_page_stands_alone_and_every_page_says_simulated(name):
    first, text = report(name)[0], " ".join(report(name))
    assert re.search(rf"Revision \d.*Identification.*{K}.*Conditions.*Conformity.*Signature", first)
    assert "as stated by the operator" in first
    assert all("SIMULATED" in page for page in report(name))
    assert re.search("Determinations.*Instruments and calibrations.*Operator actions", text)


def test_k_can_be_worked_out_by_hand_from_the_table():
    text = " ".join(report("flexible-wall"))
    length, area = map(float, re.search(rf"L = ({N}) mm and A = ({N}) cm²", text).groups())
    rows = re.findall(rf"({N}) ({N}) ({N}) ({N}) {N} {N} {N} ({N}) (\S+E-\d+) (\S+E-\d+)", text)
    assert len(rows) == len(simulated("flexible-wall").result.determinations)
    for seconds, inflow, outflow, head, ratio, k, corrected in (map(float, row) for row in rows):
        by_hand = (inflow + outflow) / 2 * 1e-6 * length / (area * 1e-4 * seconds * head)
        assert (k, corrected) == pytest.approx((by_hand, by_hand * ratio), rel=0.007, abs=0)


@pytest.mark.parametrize("standard", [*REQUIRED, "A sixth standard"])
def test_a_required_item_is_printed_though_nothing_is_known_of_it(standard, monkeypatch):
    monkeypatch.setitem(STANDARDS, "A sixth standard", STANDARDS["ISO 17313"])
    plan = parse_plan({"standard": "ISO 17313", "method": "constant-head"})
    found = item_groups(replace(sheet(), plan=plan.model_copy(update={"standard": standard})), LABORATORY)
    items = found.identification | found.conditions | found.particulars
    assert items.keys() >= {item.value for item in REQUIRED.get(standard, [Item.SAMPLE, Item.GRADIENT])}
    assert items["Client"] == items["Permeant"] == "not recorded"


def test_a_standard_may_require_an_item_that_its_permeameter_does_not_usually_have(monkeypatch):
    monkeypatch.setitem(REQUIRED, "ISO 17892-11", (Item.WEATHER,))
    assert item_groups(sheet(), LABORATORY).particulars["Weather"] == "not recorded"


def test_a_standard_with_no_list_of_items_gets_a_report(monkeypatch):
    monkeypatch.delitem(REQUIRED, "ISO 17892-11")
    first = pages(sheet())[0]
    assert "Sample not recorded" in first and "2.2 × 10⁻⁷ m/s" in first
