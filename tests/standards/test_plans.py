import pytest

from permlab.model.errors import InputError
from permlab.standards import parse_plan, read_plan, revise


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("ISO 17313", ["iso17313", "ISO 17313:2004", "ISO-17313", 17313, "ＩＳＯ\xa017313"]),
        ("ISO 17892-11", ["BS EN ISO 17892-11:2019", "DIN EN ISO 17892–11:2021-03", "iso 17892 part 11"]),
        (
            "ASTM D5856",
            ["ASTM D 5856", "astm d5856-95(2007)", "D5856-15", "ASTM D5856 - 95 (Reapproved 2002)"],
        ),
    ],
)
def test_a_standard_is_known_however_it_is_cited(name, spellings):
    assert {parse_plan({"standard": s, "method": "constant head"}).standard for s in spellings} == {name}


@pytest.mark.parametrize("given", ["ISO 17892-10", "ISO 17892", "ISO 17892-110", "ISO 173130", "BS 5856", ""])
def test_a_neighbouring_standard_is_not_taken_for_it(given):
    with pytest.raises(InputError, match=r"standard: .* is not known"):
        parse_plan({"standard": given, "method": "A"})


def test_d5084_is_pointed_to_its_iso_counterpart():
    with pytest.raises(InputError, match="ISO 17313"):
        parse_plan({"standard": "ASTM D 5084-16a", "method": "A"})


@pytest.mark.parametrize(
    ("standard", "given", "method"),
    [
        ("ISO 17313", "a", "constant-head"),
        ("ISO 17313", "Method C", "falling-head-rising-tail"),
        ("ASTM D5856", "Test Method C", "rising-tail"),
        ("ASTM D5856", "E (constant rate of flow)", "constant-flow"),
        ("ISO 17892-11", "Falling Head", "falling-head"),
        ("ISO 17312", None, "constant-head"),
    ],
)
def test_a_letter_belongs_to_its_standard(standard, given, method):
    assert parse_plan({"Standard": standard, "METHOD": given}).method == method


@pytest.mark.parametrize("given", ["E", "B (constant head)", "Method", ""])
def test_an_unknown_method_is_refused_with_the_choices(given):
    with pytest.raises(InputError, match=r"D \(constant-flow\)"):
        parse_plan({"standard": "ISO 17313", "method": given})


def test_every_mistake_is_listed_at_once(tmp_path):
    path = tmp_path / "test.toml"
    path.write_text(
        'standard = "ISO 17313"\nmethod = "Z"\ngradient = 20\n[specimen]\ndiameter = 7 cm\nlenght = "7 cm"\n'
        'mass = "5 mm"\n[apparatus]\npermeameter = "Mold"\n[consolidation]\ndrainage = "sideways"\n'
    )
    with pytest.raises(InputError) as caught:
        read_plan(path)
    causes = dict(mistake.split(": ", 1) for mistake in caught.value.mistakes)
    assert set(causes) == {
        "line 5", "method", "gradient", "specimen.lenght", "specimen.mass", "apparatus.permeameter",
        "consolidation.drainage",
    }  # fmt: skip
    assert "did you mean length?" in causes["specimen.lenght"]
    assert "[permeation]" in causes["gradient"]


def test_a_revision_keeps_the_rest():
    plan = parse_plan({"standard": "iso17313", "method": "a", "specimen": {"diameter": "71,1 mm"}})
    revised = revise(plan, {"specimen": {"length": "7cm"}, "consolidation": {"drainage": "TOP"}})
    assert (revised.specimen.diameter, revised.specimen.length) == pytest.approx((0.0711, 0.07))
    assert revised.consolidation.drainage == "top"
