import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permlab.model.units import UNITS, Dimension, find_unit, parse, parse_any, show, spell

D = Dimension
SPELLINGS = [
    (D.LENGTH, 0.0711, ["71.1 mm", "71,1 mm", "71.1mm", " 71.1\xa0MM ", "７１.１ mm", "7.11 centimetres"]),
    (D.LENGTH, 1.2345, ["1,234.5 mm", "1.234,5 mm", "1 234,5 mm", "1'234.5 mm", "1,2345 m"]),
    (D.LENGTH, 0.1016, ["4 in", '4"', "4 inches", "4 in.", "101600 µm"]),
    (D.AREA, 7.85e-5, ["0,785 cm2", "0.785 cm²", "0.785 cm^2", "78.5 sq mm"]),
    (D.VOLUME, 2e-6, ["2 ml", "2 ML", "2 cc", "2 cm³", "2000 mm3", "2 cu cm", "0.002 litres"]),
    (D.MASS, 5e-6, ["5 mg", "0.005 grams"]),
    (D.MASS, 5000, ["5 Mg", "5 t"]),
    (D.DENSITY, 2700, ["2.70 Mg/m3", "2,70 mg/m³", "2.7 g/cc", "2700 kg m-3", "168.5555 pcf"]),
    (D.TIME, 7200, ["2 h", "2 hrs", "2 Hours", "120 mins", "7200 sec"]),
    (D.PRESSURE, 1e5, ["100 KPA", "100 kN/m²", "14.503774 psig", "1019.7162 cm H₂O", "750.0616 mmHg"]),
    (D.TEMPERATURE, 20, ["20 °C", "20℃", "20 ºC", "20 deg C", "20 C", "68 °F", "68 degF", "293.15 K"]),
    (D.VELOCITY, 1e-9, ["1e-9 m/s", "1E-7 cm/sec", "1×10⁻⁹ m s⁻¹", "1 x 10^-9 m/s", "1,0e−9 m/s"]),
    (D.FLOW, 1e-6, ["60 ml/min", "3.6 L/hr", "1 cm³ per second"]),
    (D.FRACTION, 0.224, ["22.4 %", "22,4%", "0,224", 0.224, "22.4 percent"]),
    (D.VISCOSITY, 1e-3, ["1 mPa·s", "1 mPa s", "1 cp"]),
]  # fmt: skip


@pytest.mark.parametrize(("dimension", "value", "texts"), SPELLINGS)
def test_every_spelling_gives_the_same_value(dimension, value, texts):
    assert [parse(text, dimension) for text in texts] == pytest.approx([value] * len(texts), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("1,400 mm", D.LENGTH, "could be 1400 or 1.400"),
        (71.1, D.LENGTH, 'needs a unit, as in "71.1 mm"'),
        (22.4, D.FRACTION, "needs a unit"),
        ("5 kPa", D.LENGTH, "not a unit of length"),
        ("5 MG", D.MASS, "not a unit of mass"),
        ("10³ mm", D.LENGTH, "not a unit"),
        ("1½ in", D.LENGTH, "not a unit"),
        ("7 1 mm", D.LENGTH, "not a number"),
        ("1.2.3 mm", D.LENGTH, "not a number"),
        ("1e999 m", D.LENGTH, "not a number"),
        (True, D.FRACTION, "not a number"),
    ],
)
def test_what_could_be_misread_is_refused(text, dimension, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text, dimension)


def test_every_unit_is_found_by_its_own_name():
    for dimension, units in UNITS.items():
        assert [find_unit(unit, dimension) for unit in units] == list(units)


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e12, 1e12), st.sampled_from([each for each in D if each is not D.FRACTION]))
def test_a_spelt_value_reads_back_exactly(value, dimension):
    assert parse_any(spell(value, dimension)) == (value, dimension)


def test_values_are_shown_in_customary_units():
    assert (show(0.0711, D.LENGTH), show(9000, D.TIME)) == ("71.1 mm", "2.5 h")
