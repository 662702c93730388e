"""A file in any common code page keeps its units, however little other text it has."""

import pytest

import permlab
from permlab.model.files import read_toml
from permlab.model.spelling import decode

WESTERN = "Gerät geprüft|fuite d'eau à côté|presión añadida|påfyldt, færdig|não há infiltração|é|Ø 70|Größe"
RUSSIAN = "долив|Долив|утечка|норма|ок|Замена воды|ТЕЧЬ|пузырьки воздуха|Глина серая, тугопластичная"
REMARKS = {
    "cp1252": WESTERN + "|“dry” – see note|N° 4, ±2",
    "cp850": WESTERN,
    "cp437": "Gerät geprüft|fuite d'eau à côté|presión añadida|Größe",
    "mac_roman": WESTERN,
    "cp1250": "dolano wodę, ciśnienie stałe|próbka nasączona|błąd|doplněno, měření|szivárgás, erős",
    "cp1254": "sızıntı|su değişti|doğru|İyi, basınç düştü",
    "cp1257": "ūdens pieliets|mėginys įdėtas",
    "cp1251": RUSSIAN + "|витік води",
    "cp866": RUSSIAN,
    "cp1253": "διαρροή|Νερό|εντάξει|αλλαγή νερού|Άργιλος καστανή",
    "cp1255": "דליפה|מים הוחלפו",
    "cp1256": "تسرب|تمت إضافة الماء",
    "cp874": "เติมน้ำ|รั่ว|ปกติ|ดินเหนียวสีเทา",
    "cp932": "漏水|給水した|異常なし|ビュレット交換|粘土",
    "gbk": "漏水|加水|正常|更换量管|灰色粘土，饱和",
    "cp950": "漏水|加水|正常。|更換量管|灰色黏土，飽和",
    "cp949": "누수|물 보충|정상|이상 없음|회색 점토",
}
UNITS = ("°C", "℃", "µL", "μL", "cm³", "m²", "㎤")


def fits(text, page):
    return text.encode(page, "replace").decode(page) == text


def table(units, remark):
    return "Time (h)," + "".join(f"x ({unit})," for unit in units) + f"Remarks\n0,1,2,\n24,3,4,{remark}\n"


@pytest.mark.parametrize("page", REMARKS)
def test_the_units_survive_any_short_remark(page):
    units = [unit for unit in UNITS if fits(unit, page)]
    for remark in ["", *REMARKS[page].split("|")]:
        for chosen in [*([unit] for unit in units), units]:
            text = table(chosen, remark)
            assert decode(text.encode(page))[0].split("\n")[0] == text.split("\n")[0], remark


@pytest.mark.parametrize("page", REMARKS)
def test_a_few_remarks_are_read_as_written_without_a_unit_to_go_by(page):
    text = table([], REMARKS[page].replace("|", "\n"))
    assert decode(text.encode(page))[0] == text


@pytest.mark.parametrize("page", ["cp1252", "cp1251"])
def test_one_short_remark_in_the_commonest_pages_is_read_as_written(page):
    for remark in REMARKS[page].split("|"):
        text = table(["°C"], remark)
        assert decode(text.encode(page))[0] == text


def test_a_log_with_one_cyrillic_remark_reduces(tmp_path):
    test, readings = tmp_path / "test.toml", tmp_path / "readings.csv"
    test.write_text('standard = "ISO 17313"\nmethod = "A"\n[specimen]\narea = "50 cm2"\nlength = "10 cm"')
    rows = "Time (h);Outflow (mL);Head (m);Temp (°C);Remarks\n0;0;1;23;\n10;1,8;1;23;норма\n20;3,6;1;23;\n"
    readings.write_bytes(rows.encode("cp1251"))
    result = permlab.reduce(test, readings)
    assert result.temperature == pytest.approx(23)
    assert result.k == pytest.approx(1e-9, rel=1e-6, abs=0)


@pytest.mark.parametrize("page", ["cp1250", "cp1254", "cp850"])
def test_a_test_file_in_any_latin_page_opens(tmp_path, page):
    path = tmp_path / "test.toml"
    path.write_bytes(f'a = "{REMARKS[page]}"'.encode(page))
    assert read_toml(path) == {"a": REMARKS[page]}
