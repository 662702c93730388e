import pytest

from permlab.model.command import identifier, parse_command
from permlab.model.errors import InputError

ANSWER = {"id": "a", "command": "answer", "run": 1}


@pytest.mark.parametrize(
    "slip", [{"run": True}, {"id": False}, {"prompt": True}, {"values": {"inflow": True}}], ids=str
)
def test_true_and_false_are_not_numbers(slip):
    with pytest.raises(InputError, match=f"^{next(iter(slip))}.*cannot be (true|false)$"):
        parse_command(ANSWER | slip)


@pytest.mark.parametrize(("longest", "too_long"), [("x" * 128, "x" * 129), (10**128 - 1, 10**128)])
def test_an_id_is_taken_only_if_a_refusal_could_quote_it(longest, too_long):
    assert parse_command(ANSWER | {"id": longest}).id == identifier({"id": longest}) == longest
    assert identifier({"id": too_long}) is None
    with pytest.raises(InputError, match=r"^id: .*128"):
        parse_command(ANSWER | {"id": too_long})


def test_a_run_may_be_given_as_text_or_with_a_point():
    assert [parse_command(ANSWER | {"run": run}).run for run in ("12", 12.0)] == [12, 12]
