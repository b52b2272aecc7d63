"""Each fault is named and withheld, and nothing that a structure can do is taken for one."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, lfilter

from shm_ops.method.features import FeatureSettings
from shm_ops.method.monitor import FaultyBaselineError, fit_sensor
from shm_ops.status import Fault
from shm_ops.times import HOUR, MINUTE
from tests.support.signals import LENGTH, RATE, Counter, clock, monitored, rows_of, vibration

BASELINE = 200


def spikes(x, rng, every=150, size=10):
    return x + (rng.random(len(x)) < 1 / every) * rng.choice([-size, size], len(x))


def dropouts(x, rng):
    index = np.arange(len(x))
    return x[np.maximum.accumulate(np.where(index % 100 < 60, index, 0))]


FAULTS = {
    "stuck": (Fault.FLAT, lambda x, rng: np.full(len(x), x[0])),
    "zero": (Fault.FLAT, lambda x, rng: 0 * x),
    "holding": (Fault.FLAT, dropouts),
    "clipped hard": (Fault.CLIPPED, lambda x, rng: np.clip(x, -0.3, 0.3)),
    "clipped lightly": (Fault.CLIPPED, lambda x, rng: np.clip(x, -2, 2)),
    "clipped on one side": (Fault.CLIPPED, lambda x, rng: np.minimum(x, 1)),
    "spikes": (Fault.SPIKING, spikes),
    "dense spikes": (Fault.SPIKING, lambda x, rng: spikes(x, rng, every=40)),
    "huge spikes": (Fault.SPIKING, lambda x, rng: spikes(x, rng, size=1e6)),
    "ramp": (Fault.DRIFTING, lambda x, rng: x + np.arange(len(x)) / LENGTH),
    "swing": (Fault.DRIFTING, lambda x, rng: x + 8 * np.sin(np.arange(len(x)) / LENGTH / 10)),
    "random walk": (Fault.DRIFTING, lambda x, rng: x + 0.1 * rng.normal(size=len(x)).cumsum()),
    "loud noise": (Fault.NOISE_ONLY, lambda x, rng: rng.normal(size=len(x))),
    "faint noise": (Fault.NOISE_ONLY, lambda x, rng: 0.05 * rng.normal(size=len(x))),
    "filtered noise": (
        Fault.NOISE_ONLY,
        lambda x, rng: lfilter(*butter(1, 0.5), 0.05 * rng.normal(size=len(x))),
    ),
}


def with_fault(name, first, last, windows, seed=0):
    signal, part = vibration(windows, seed), slice(first * LENGTH, last * LENGTH)
    signal[part] = FAULTS[name][1](signal[part], np.random.default_rng(seed))
    return signal


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("counts", [False, True], ids=["floats", "counts"])
def test_a_fault_is_named_withheld_and_cleared(name, counts):
    signal = with_fault(name, 250, 330, 560)
    _, scored = monitored(rows_of(np.rint(signal * 200) + 32768 if counts else signal), BASELINE)
    assert not scored.faults[:50].any()
    assert set(scored.faults[70:130]) == {FAULTS[name][0]}
    assert scored.usable[50:130].sum() <= 5
    assert not scored.faults[-80:].any()
    assert scored.usable[-80:].mean() > 0.95


@pytest.mark.parametrize("name", sorted(set(FAULTS) - {"faint noise", "filtered noise"}))
def test_a_fault_in_part_of_the_baseline_is_left_out_and_not_learned(name):
    signal = np.concatenate([with_fault(name, 60, 90, 240), with_fault(name, 0, 40, 40, seed=1)])
    rows = rows_of(signal)
    baseline, scored = monitored(rows, 240)
    assert np.isin(rows.times[60:90], baseline.model.times).sum() <= 5
    assert "sensor_faults" in [finding.code for finding in baseline.findings]
    assert scored.faults[-1] == FAULTS[name][0]


@pytest.mark.parametrize("name", ["stuck", "clipped hard", "huge spikes", "ramp", "swing"])
def test_a_sensor_faulty_through_its_baseline_is_refused(name):
    with pytest.raises(FaultyBaselineError) as caught:
        fit_sensor(Counter(), rows_of(with_fault(name, 0, 100, 100)))
    assert caught.value.fault == FAULTS[name][0]


def test_rare_spikes_are_withheld_and_end_in_a_fault():
    signal = vibration(400)
    signal[BASELINE * LENGTH + 77 :: 5 * LENGTH] += 8
    _, scored = monitored(rows_of(signal), BASELINE)
    assert not scored.usable[::5].any()
    assert set(scored.faults[40:]) == {Fault.SPIKING}


def test_slow_creep_ends_in_a_fault():
    signal = vibration(500)
    signal[BASELINE * LENGTH :] += np.linspace(0, 3, 300 * LENGTH)
    assert set(monitored(rows_of(signal), BASELINE)[1].faults[100:]) == {Fault.DRIFTING}


@pytest.mark.parametrize("factor", [0.5, 0.95, 0.99, 1.05, 2])
def test_a_wrong_rate_is_named(factor):
    signal, before = vibration(240), clock(BASELINE * LENGTH + 1)
    times = np.concatenate([before[:-1], before[-1] + clock(40 * LENGTH, RATE * factor)])
    _, scored = monitored(rows_of(signal, times=times), BASELINE)
    assert not scored.usable.any()
    assert scored.faults[-1] == Fault.WRONG_RATE


def test_a_baseline_at_the_wrong_rate_is_refused_but_a_slightly_fast_clock_is_not():
    signal = vibration(100)
    assert fit_sensor(Counter(), rows_of(signal, times=clock(len(signal), 101))).windows == 100
    with pytest.raises(FaultyBaselineError, match="wrong rate"):
        fit_sensor(Counter(), rows_of(signal, times=clock(len(signal), 105)))


def trucks(x, rng):
    return x * (1 + 30 * np.exp(-(np.arange(len(x)) % 700) / 60))


def earthquake(x, rng):
    ground = lfilter(*butter(2, [0.01, 0.1], "band"), rng.normal(size=len(x)))
    return x + 300 * ground * np.exp(-(((np.arange(len(x)) - 4000) / 2000) ** 2))


EVENTS = {
    "nothing": lambda x, rng: x,
    "small frequency drop": lambda x, rng: vibration(200, 1, (3.8, 10.5, 22.0)),
    "large frequency drop": lambda x, rng: vibration(200, 1, (2.0, 6.0, 15.0)),
    "a mode lost": lambda x, rng: vibration(200, 1, (4.0, 11.0)),
    "more vibration": lambda x, rng: 50 * x,
    "less vibration": lambda x, rng: x / 50,
    "tilt": lambda x, rng: x + 40,
    "trucks": trucks,
    "earthquake": earthquake,
    "earthquake that tilts": lambda x, rng: earthquake(x, rng) + 20 * (np.arange(len(x)) > 4000),
}


@pytest.mark.parametrize("name", EVENTS)
def test_what_a_structure_does_is_no_fault(name):
    signal = vibration(400)
    signal[BASELINE * LENGTH :] = EVENTS[name](
        signal[BASELINE * LENGTH :], np.random.default_rng(0)
    )
    _, scored = monitored(rows_of(signal), BASELINE)
    assert not scored.faults.any()
    assert scored.usable.mean() > 0.9


@pytest.mark.parametrize("steps_per_rms", [0.7, 2, 5, 20, 100])
def test_a_coarse_converter_is_neither_flat_nor_clipped(steps_per_rms):
    _, scored = monitored(rows_of(np.rint(vibration(1000) * steps_per_rms)), BASELINE)
    assert not scored.faults.any()
    assert scored.usable.mean() > 0.98


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 0.4), (0.2, 0), (0.5, 0.3), (0.5, 0.9)])
def test_plain_ar_signals_are_no_fault_however_white(before, after):
    noise = np.random.default_rng(0).normal(size=(2, BASELINE * LENGTH))
    signal = np.concatenate(
        [lfilter([1], [1, -a], x) for a, x in zip((before, after), noise, strict=True)]
    )
    _, scored = monitored(rows_of(signal), BASELINE)
    assert not scored.faults.any()
    assert scored.usable.mean() > 0.9


def days_and_nights(days, detached_from=None, step=1e-9):
    """A window every ten minutes. For six hours a night, only the sensor's noise is left."""
    hour = np.arange(days * 144) / 6
    traffic = np.where(hour % 24 < 6, 0.002, 1.0) * (hour < (detached_from or np.inf))
    signal = vibration(len(hour), noise=0) * np.repeat(traffic, LENGTH)
    signal += 0.05 * np.random.default_rng(1).normal(size=len(signal))
    times = (np.arange(len(hour))[:, None] * 10 * MINUTE + clock(LENGTH)).ravel()
    return rows_of(np.rint(signal / step), times=times)


@pytest.mark.parametrize("step", [1e-9, 0.05, 0.15, 0.22])
def test_quiet_nights_are_neither_faults_nor_evidence(step):
    baseline, scored = monitored(days_and_nights(6, step=step), 3 * 144)
    assert not scored.faults.any()
    assert scored.usable.mean() == pytest.approx(0.75, abs=0.01)
    assert "quiet" in [finding.code for finding in baseline.findings]


def test_a_night_that_never_ends_is_a_detached_sensor():
    _, scored = monitored(days_and_nights(5, detached_from=3.5 * 24), 3 * 144)
    assert not scored.faults[:144].any()
    assert set(scored.faults[160:]) == {Fault.NOISE_ONLY}


@pytest.mark.parametrize("window_s", [2.0, 10.0, 60.0])
def test_telegraph_road_has_one_noisy_sensor_and_no_other_fault(shared, window_s):
    table = pd.read_parquet(shared / "data/telegraph_road/acceleration.parquet")
    settings = FeatureSettings("ar", 200.0, window_s, order=16)
    for name in table.columns[1:]:
        part = table[["time", name]].dropna()
        times = part["time"].astype("int64").to_numpy()
        rows = rows_of(part[name].to_numpy(float), settings, times)
        learning = np.searchsorted(rows.times, table["time"][0].value + 80 * HOUR)
        if name == "U51":
            with pytest.raises(FaultyBaselineError, match="noise only"):
                monitored(rows, learning)
            continue
        baseline, scored = monitored(rows, learning)
        assert baseline.windows > 0.95 * learning
        assert not scored.faults.any()
        assert scored.usable.sum() >= 0.95 * len(scored.usable)


def test_the_damage_to_the_ncree_frame_is_no_fault(shared):
    folder = shared / "data/ncree_frame"
    table = pd.concat([pd.read_csv(folder / f"{name}.csv") for name in ("healthy", "damaged")])
    for name in table:
        rows = rows_of(table[name].to_numpy(), FeatureSettings("ar", 200.0, 1.0, order=12))
        assert monitored(rows, 92)[1].usable.mean() > 0.98
