import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from shm_ops.errors import InputError
from shm_ops.method.windows import cut_windows
from shm_ops.times import DAY, EARLIEST, HOUR, LATEST, SECOND
from tests.support.signals import clock, vibration

MS = SECOND // 1000


def cut(times, rate=100.0, length=50, stop=None):
    """Each sample's value is its index."""
    stop = times[-1] + 1 if stop is None else stop
    values = np.arange(len(times), dtype=float)
    return cut_windows(times, values, rate_hz=rate, length=length, stop=stop)


def starts(windows):
    return windows.samples[:, 0].astype(int).tolist()


def assert_gap_seen(windows, filled):
    """Sample 730 is missing from windows of 500."""
    assert starts(windows)[:3] == ([0, 500, 999] if filled else [0, 730, 1230])
    assert windows.lost[1] == (1 / 500 if filled else 0)


def test_unbroken_data_is_cut_without_a_copy():
    times, values = clock(500_020), np.arange(500_020.0)
    windows = cut_windows(times, values, rate_hz=100, length=50, stop=times[-1] + 1)
    assert np.shares_memory(windows.samples, values)
    assert np.array_equal(windows.times, times[49::50])
    assert windows.rate_hz == pytest.approx(100)
    assert windows.consumed == 500_000


@pytest.mark.parametrize("missing", [3, 11, 12, 5000])
def test_counting_restarts_after_a_gap_too_long_to_fill_wherever_it_falls(missing):
    for place in range(51, 99):
        times = np.delete(clock(200 + missing), slice(place, place + missing))
        assert starts(cut(times)) == [0, *range(place, 151, 50)]


def test_a_short_gap_is_filled_wherever_it_falls():
    for place in range(51, 100):
        windows = cut(np.delete(clock(200), place))
        assert starts(windows) == [0, 50, 99, 149]
        assert windows.lost.tolist() == [0, 0.02, 0, 0]
        assert windows.rate_hz == pytest.approx(100)


def test_a_record_one_window_long_survives_short_gaps():
    values = vibration(3, length=500)
    times = np.concatenate([clock(500) + hour * HOUR for hour in range(3)])
    lost = [7, 8, 9, 250, 998, 1001, 1200]
    windows = cut_windows(
        np.delete(times, lost), np.delete(values, lost), rate_hz=100, length=500, stop=DAY
    )
    assert np.array_equal(np.delete(windows.samples.ravel(), lost), np.delete(values, lost))


def test_each_record_of_a_duty_cycle_is_counted_from_its_start():
    times = np.concatenate([clock(120) + hour * HOUR for hour in range(3)])
    assert starts(cut(times)) == [0, 50, 120, 170, 240, 290]


def test_records_shorter_than_a_window_give_none():
    times = np.concatenate([clock(30) + k * 35 * 10 * MS for k in range(40)])
    assert len(cut(times)) == 0


@pytest.mark.parametrize("spread", [0.05, 0.2, 0.35])
def test_jitter_costs_no_window_and_hides_no_gap(spread):
    jitter = np.random.default_rng(0).uniform(-spread, spread, 20_001) * 10 * MS
    times = clock(20_001) + jitter.astype(np.int64)
    assert starts(cut(times, length=500)) == list(range(0, 20_000, 500))
    assert_gap_seen(cut(np.delete(times, 730), length=500), filled=spread <= 0.2)


def test_one_late_sample_is_no_gap():
    times = clock(200)
    times[70] += 9 * MS
    assert starts(cut(times)) == [0, 50, 100, 150]


@pytest.mark.parametrize("rate", [128, 256, 400, 512, 640, 800, 990, 1000])
def test_times_rounded_to_milliseconds_are_no_gap(rate):
    times = (clock(5000, rate) + MS // 2) // MS * MS
    assert len(cut(times, rate, 500)) == 10
    if rate <= 640 or rate == 1000:
        assert_gap_seen(cut(np.delete(times, 730), rate, 500), filled=rate <= 512)


@pytest.mark.parametrize("actual", [10, 50, 95, 105, 200, 1000])
def test_a_wrong_rate_still_gives_windows_and_still_shows_gaps(actual):
    windows = cut(np.delete(clock(300, actual), 70))
    assert starts(windows) == [0, 70, 120, 170, 220]
    assert windows.rate_hz == pytest.approx(actual)


def test_leftover_is_kept_only_while_it_can_complete():
    times = clock(70)
    assert cut(times, stop=times[-1] + 10 * MS).consumed == 50
    assert cut(times, stop=times[-1] + SECOND).consumed == 70
    assert cut(np.concatenate([times, clock(5) + HOUR])).consumed == 70


def test_no_samples_give_no_windows():
    windows = cut(np.zeros(0, np.int64), stop=0)
    assert (windows.samples.shape, windows.times.dtype, windows.consumed) == ((0, 50), np.int64, 0)


def test_times_at_the_ends_of_the_range_do_not_overflow():
    assert cut(clock(70) + EARLIEST, stop=LATEST).consumed == 70
    assert len(cut(clock(100) + (LATEST - DAY))) == 2


def test_mismatched_input_is_refused():
    with pytest.raises(InputError, match="3 times came with 2 values"):
        cut_windows(clock(3), np.zeros(2), rate_hz=100, length=50, stop=0)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    gaps=st.sampled_from([0, 0.003, 0.03, 0.2]),
    jitter=st.sampled_from([0, 0.2, 0.45]),
    pieces=st.integers(1, 80),
)
@example(seed=535, gaps=0.2, jitter=0, pieces=1)
def test_any_split_gives_the_same_windows(seed, gaps, jitter, pieces):
    rng = np.random.default_rng(seed)
    steps = np.repeat(rng.choice([1, 1, 1, 0.5, 1.05, 2, 11], 4), 400)
    steps += (rng.random(1600) < gaps) * rng.choice([1, 1, 1, 2, 10, 11, 12, 300], 1600)
    times = ((np.cumsum(steps) + rng.uniform(-jitter, jitter, 1600) / 2) * 10 * MS).astype(np.int64)
    values, rest = vibration(4), {"rate_hz": 100, "length": 40}
    whole = cut_windows(times, values, **rest, stop=times[-1] + 1)

    found, position, before = [], 0, 0
    for stop in [*np.sort(rng.integers(0, times[-1], pieces)), times[-1] + 1]:
        end = max(position, np.searchsorted(times, stop))
        part = cut_windows(times[position:end], values[position:end], **rest, stop=stop)
        assert ((before <= part.times) & (part.times < stop)).all()
        found.append(part)
        position, before = position + part.consumed, stop
        assert end - position < 40
    assert position == whole.consumed
    assert (np.diff(whole.times) > 0).all()
    for name in "times", "samples", "rate_hz", "lost":
        joined = np.concatenate([getattr(part, name) for part in found])
        assert np.array_equal(joined, getattr(whole, name))
