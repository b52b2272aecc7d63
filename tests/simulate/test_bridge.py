import numpy as np
import pytest
from scipy import signal

from shm_ops.errors import InputError
from shm_ops.simulate.bridge import Bridge, Damage
from shm_ops.times import DAY, HOUR, SECOND, parse_time

NOON = parse_time("2025-06-04T12:00:00")


def test_each_span_holds_its_own_sensors():
    bridge = Bridge()
    assert bridge.members == {
        "span 1": ("A1", "A2"),
        "span 2": ("A3", "A4"),
        "span 3": ("A5", "A6"),
    }
    along = [x for x, _, _ in bridge.positions.values()]
    assert np.searchsorted([30, 70], along).tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("rate_hz", [100.0, 51.2, 128.0])
def test_any_record_is_a_part_of_one_history(rate_hz):
    times, whole = Bridge(rate_hz=rate_hz).record(NOON, 300)
    later, part = Bridge(rate_hz=rate_hz).record(NOON + 125 * SECOND - 1, 70)
    first = round(125 * rate_hz)
    assert times[0] == NOON and len(times) == 300 * rate_hz
    assert np.array_equal(later, times[first : first + len(later)])
    assert part["A3"] == pytest.approx(whole["A3"][first : first + len(later)], abs=1e-12)


def test_seeds_differ():
    first, second = (Bridge(seed=seed).record(NOON, 10)[1]["A1"] for seed in (0, 1))
    assert not np.allclose(first, second)


@pytest.mark.parametrize("damage", [None, Damage(2, 0.4)])
def test_the_signal_peaks_at_the_first_mode(damage):
    bridge = Bridge()
    hertz, power = signal.welch(bridge.record(NOON, 900, damage)[1]["A3"], 100, nperseg=4096)
    first = bridge.natural_frequencies(NOON, damage)[0]
    assert hertz[power[hertz < 5].argmax()] == pytest.approx(first, abs=0.05)


def test_damage_lowers_its_own_spans_mode():
    bridge = Bridge()
    ratios = bridge.natural_frequencies(NOON, Damage("span 2", 0.3)) / bridge.natural_frequencies(
        NOON
    )
    assert 0.9 < ratios[0] < 0.95 and ratios[1:3].min() > 0.995


def test_nights_are_quieter_than_days():
    day, night = (Bridge().record(time, 1800)[1]["A3"].std() for time in (NOON, NOON + 14 * HOUR))
    assert night < day / 1.5


def test_cold_stiffens_the_deck_and_frost_more_so():
    bridge, times = Bridge(), NOON + np.arange(0, 365 * DAY, 13 * HOUR)
    air = bridge.temperature(times)
    first = np.array([bridge.natural_frequencies(time)[0] for time in times])
    warm, cold = (np.polyfit(air[side], first[side], 1)[0] for side in (air > 8, air < 2))
    assert air.min() < -3 and air.max() > 25
    assert cold < 2 * warm < 0
    still = Bridge(thermal=0)
    assert np.array_equal(*(still.natural_frequencies(time) for time in times[:2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bridge(spans=()), "spans"),
        (lambda: Bridge(sensors_per_span=0), "a sensor a span"),
        (lambda: Bridge(rate_hz=5), "misses the first mode"),
        (lambda: Damage(1, 1.0), "out of range"),
        (lambda: Bridge().record(NOON, 1, Damage(0, 0.1)), "no span 0"),
        (lambda: Bridge().record(NOON, 0), "positive duration"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
