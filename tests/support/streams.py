"""Hourly frequencies of a made-up deck, and the default detector's answer to them."""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows
from shm_ops.times import DAY, HOUR

START = 20_200 * DAY
END = START + 30 * DAY
ONSET = END + 2 * DAY
HZ = np.array([2.7, 4.1, 9.8, 14.0])


def stream(seed=0, days=50, period=HOUR, weather="mild", thermometer="sound"):
    """Four modes that soften with warmth and stiffen in frost. The weather turns at ONSET."""
    rng = np.random.default_rng(seed)
    times = np.arange(START, START + int(days * DAY), period)
    air = 14 + 4 * np.sin(2 * np.pi * times / DAY) + 3 * np.sin(2 * np.pi * times / (9.3 * DAY))
    air += {"mild": 0, "frost": -20, "heat": 15}[weather] * np.clip((times - ONSET) / DAY + 1, 0, 1)
    percent = -0.1 * (air[:, None] - 14) * [1, 0.8, 1.2, 0.9]
    percent += np.maximum(-air, 0)[:, None] * [0.9, 1.2, 0.8, 1.0]
    values = HZ * (1 + (percent + 0.3 * rng.standard_normal(percent.shape)) / 100)
    read = air if isinstance(thermometer, str) else np.where(times >= END, thermometer, air)
    return FeatureRows(times, values, {}, {} if thermometer == "none" else {"air": read})


def moved(rows, percent, start=ONSET, stop=np.inf):
    during = ((rows.times >= start) & (rows.times < stop))[:, None]
    return replace(rows, values=rows.values * np.where(during, 1 + np.array(percent) / 100, 1))


def detector(frequencies=True, **chosen):
    return Robust(DetectorSettings(frequencies=(frequencies,) * 4, temperatures=("air",), **chosen))


def watch(rows, end=END, robust=None):
    robust = robust or detector()
    model = robust.fit(rows[rows.times < end])
    state, evidence = robust.update(model, robust.start(model), rows[rows.times >= end])
    return evidence, robust.describe(model, state)


def delay(rows, end=END, onset=ONSET, robust=None):
    evidence = watch(rows, end, robust)[0]
    over = evidence.times[evidence.log_odds >= Robust.thresholds.alarm]
    return (over[0] - onset) if len(over) else np.inf
