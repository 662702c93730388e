import pytest

from permlab.model.errors import InputError
from permlab.model.files import read_toml, validate
from permlab.model.lab import read_lab
from permlab.model.plan import Permeameter, Saturation
from permlab.model.scan import Role


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    path = tmp_path / "test.toml"
    path.write_bytes(f'[sample]{end}description = "Argile à 21 °C"{end}'.encode(encoding))
    assert read_toml(path) == {"sample": {"description": "Argile à 21 °C"}}


def test_a_stray_byte_is_read_but_another_alphabet_is_not_guessed(tmp_path):
    path = tmp_path / "test.toml"
    path.write_bytes('a = "Rôle à'.encode() + b' \xe9"')
    assert read_toml(path) == {"a": "Rôle à é"}
    path.write_bytes('a = "Глина серая, тугопластичная"'.encode("cp1251"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_toml(path)


def test_every_bad_line_is_listed_with_its_cure(tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text('a = 71.1 mm\nb\xa0= 1\nc = “x”\nd = "C:\\data"\nb = 2\ne = 0,95\n[f\n', "utf-8")
    with pytest.raises(InputError) as caught:
        read_toml(path)
    cures = ['a = "71.1 mm"', 'c = "x"', r"d = 'C:\data'", "given twice", "e = 0.95", "[f"]
    for mistake, line, cure in zip(caught.value.mistakes, (1, 3, 4, 5, 6, 7), cures, strict=True):
        assert mistake.startswith(f"line {line}:")
        assert cure in mistake


@pytest.mark.parametrize("content", [b'a = """never closed', bytes(range(256)) * 99, b"#" * 2**21, None])
def test_what_is_no_toml_is_refused_by_name(tmp_path, content):
    path = tmp_path / "lab.toml"
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"lab\.toml"):
        read_toml(path)


def test_keys_and_keywords_of_a_lab_file_in_any_case(tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text(
        '[Laboratory]\nUnits = "SI"\nname = "SI"\n[stations.Bench-A]\npermeameter = "Flexible Wall"\n'
        'Scan-Interval = "2,5 Sec"\nsensors.Cell_Pressure = "Rig.P1"\n',
        "utf-16",
    )
    lab = read_lab(path)
    station = lab.stations["Bench-A"]
    assert (lab.laboratory.units, lab.laboratory.name) == ("si", "SI")
    assert (station.permeameter, station.scan_interval) == (Permeameter.FLEXIBLE_WALL, 2.5)
    assert station.sensors[Role.CELL_PRESSURE].source == "Rig.P1"


def test_a_plain_number_may_have_a_decimal_comma():
    assert validate(Saturation, {"b_target": "0,97"}).b_target == 0.97


def test_a_key_in_two_spellings_is_refused():
    with pytest.raises(InputError, match="Drainage: unknown key"):
        validate(Saturation, {"Drainage": "open", "drainage": "closed"})
