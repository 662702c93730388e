"""Forms on which a part of a reading is easily lost. Each passes 10 mL an hour under 1.4 m."""

import pytest

from permlab.model.errors import InputError
from tests.readings.bench import K, reduced

GROSS = "Run,Time (s),Mass of beaker + water (g),Head (m)\n" + "".join(f"{n},3600,32.3,1.4\n" for n in "1234")


def trials(heading, row):
    return f"Trial,{heading},Head (m)\n" + "".join(f"{number},{row},1.4\n" for number in "1234")


def running(heading, volumes):
    return f"Time (h),{heading},Head (m)\n" + "".join(f"{n},{v},1.4\n" for n, v in enumerate(volumes))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Mass of empty beaker (g),22.3\n" + GROSS, {}),
        (GROSS, {"tare": "22.3 g"}),
        (running("Mass of beaker + water (g)", [22.3, 32.3, 42.3, 52.3, 62.3]), {}),
        (trials("Time (s),Container wt (g),Outflow mass incl. container (g)", "3600,22.3,32.3"), {}),
        (trials("Volume (mL),Time (min),", "0.4583,2,45"), {}),
        (trials("Volume (mL),Time (min),", "10,60,"), {}),
        (trials("Volume (mL),Time (m),Time (s)", "0.4583,2,45"), {}),
        (trials("Volume (mL),Time (h),Temp (°\N{CYRILLIC CAPITAL LETTER ES})", "10,1,20"), {}),
        (running("Volume since last reading (mL)", [0, 10, 10, 10, 10]), {}),
        (running("Cylinder reading (mL)", range(0, 50, 10)), {}),
        (running("ΣQ (mL)", range(0, 50, 10)), {}),
    ],
)
def test_no_part_of_a_reading_is_lost(tmp_path, content, columns):
    result = reduced(tmp_path, content, columns=columns).record.result
    assert result.k == pytest.approx(K, rel=3e-3, abs=0) and not result.doubts


def test_a_gross_mass_with_no_tare_is_refused(tmp_path):
    with pytest.raises(InputError) as refusal:
        reduced(tmp_path, GROSS)
    assert [mistake.cause.code for mistake in refusal.value.details] == ["readings.needs-tare"]


@pytest.mark.parametrize("numbered", ["Test", "Trial"])
def test_trials_that_begin_again_are_told_apart_by_the_column_that_names_them(tmp_path, numbered):
    rows = [
        f"{name},{n},3600,{volume},1.4" for name, volume in (("26/101", 10), ("26/102", 7)) for n in "1234"
    ]
    content = "\n".join([f"Lab ref,{numbered},Time (s),Volume (mL),Head (m)", *rows])
    with pytest.raises(InputError, match="26/102"):
        reduced(tmp_path, content)
    result = reduced(tmp_path, content, columns={"specimen": "26/101"}).record.result
    assert result.k == pytest.approx(K, rel=3e-3, abs=0)


def test_a_first_field_that_numbers_the_rows_is_offered_as_the_one_with_no_heading(tmp_path):
    content = "Time (s),Volume (mL),Head (cm)\n" + "".join(
        f"{n},60,48.{v},40\n" for n, v in ["14", "26", "33", "45"]
    )
    with pytest.raises(InputError, match='unheaded = "1"'):
        reduced(tmp_path, content)
