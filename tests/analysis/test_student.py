import pytest

from permlab.analysis.student import student_t

# These are the two-sided 95 % points of any table of t, from one degree of freedom.
TABLE = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306)


@pytest.mark.parametrize(("degrees", "t"), [*enumerate(TABLE, 1), (30, 2.042)])
def test_t_agrees_with_the_table(degrees, t):
    assert student_t(degrees) == pytest.approx(t, rel=0.003)
    assert round(student_t(degrees), 1) == round(t, 1)


def test_errors_that_are_known_exactly_add_degrees_of_freedom():
    """If half the variance has two degrees of freedom, the whole has eight."""
    assert student_t(2, share=0.5**0.5) == pytest.approx(2.306, rel=0.003)
