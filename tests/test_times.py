import pytest

from shm_ops.errors import InputError
from shm_ops.times import HOUR, MINUTE, SECOND, parse_duration, parse_time


@pytest.mark.parametrize(
    ("text", "expected"),
    [("800s", 800 * SECOND), ("1h30m", 90 * MINUTE), ("0.1s", SECOND // 10), ("2 d", 48 * HOUR)],
)
def test_durations_are_exact(text, expected):
    assert parse_duration(text) == expected


@pytest.mark.parametrize(
    "text", ["", "10", "-5s", "ten s", "5 years", "1e3s", "999999d", "1" * 9999]
)
def test_anything_else_is_not_a_duration(text):
    with pytest.raises(InputError, match="duration"):
        parse_duration(text)


def test_a_time_without_an_offset_is_local():
    assert parse_time("2025-07-01T02:00", "Europe/Zurich") == parse_time("2025-07-01T00:00Z")


@pytest.mark.parametrize("text", ["2025-03-30T02:30", "2025-10-26T02:30"])
def test_a_local_time_at_a_clock_change_needs_its_offset(text):
    with pytest.raises(InputError, match="add its offset"):
        parse_time(text, "Europe/Zurich")
