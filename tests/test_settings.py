import pytest
from pydantic import TypeAdapter, ValidationError

from gpsdod.settings import Bytes, Fraction, Hertz, Seconds


@pytest.mark.parametrize(
    ("unit", "text", "value"),
    [
        (Seconds, "35 ns", 35e-9),
        (Seconds, "3,5µs", 3.5e-6),
        (Seconds, "2 H", 7200),
        (Fraction, "1e-12", 1e-12),
        (Fraction, "-0.5 ppb", -5e-10),
        (Hertz, "10 MHz", 1e7),
        (Hertz, "10 mHz", 0.01),
        (Bytes, "200 MiB", 200 * 2**20),
    ],
)
def test_a_quantity_may_carry_its_unit(unit, text, value):
    assert TypeAdapter(unit).validate_python(text) == value


@pytest.mark.parametrize(
    ("unit", "text", "cause"),
    [
        (Seconds, "35 m", "unknown unit"),
        (Hertz, "10 mhz", "unknown unit"),
        (Seconds, "1,500 ns", "ambiguous"),
        (Seconds, "1e999", "too large"),
        (Seconds, "nan", "expected a number"),
        (Seconds, True, "expected a number"),
    ],
)
def test_a_doubtful_quantity_is_refused(unit, text, cause):
    with pytest.raises(ValidationError, match=cause):
        TypeAdapter(unit).validate_python(text)
