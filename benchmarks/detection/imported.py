"""A year of frequencies from a method that rounds them, or often takes the wrong peak."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.recordings import lowered
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, YEAR, parse_time

SEEDS, SIZES = range(11190, 11230), (5, 10)
NAMES = (
    "Rounded to 0.05 Hz",
    "Rounded to 0.1 Hz",
    "10% of values wrong",
    "5% of rows wrong",
    "The same, only after the baseline",
)


def trial(seed: int) -> list[list[bool]]:
    """For each of ``NAMES``: a false alarm, and each fall found in two days."""
    rng = np.random.default_rng(seed)
    end = parse_time("2025-01-01") + int(rng.integers(365)) * DAY
    at = end + int(rng.integers(DAY, YEAR - 2 * DAY))
    rows = simulate_frequencies(seed, end - 60 * DAY, end + YEAR)
    draws, wrong = rng.random(rows.values.shape), rng.uniform(0.6, 1.4, rows.values.shape)

    def flawed(own: FeatureRows) -> list[FeatureRows]:
        values = [np.round(own.values / step) * step for step in (0.05, 0.1)]
        values += [own.values * np.where(x, wrong, 1) for x in (draws < 0.1, draws[:, :1] < 0.05)]
        values.append(np.where(own.times[:, None] < end, own.values, values[-1]))
        return [replace(own, values=each) for each in values]

    falls, found = (flawed(lowered(rows, at, [size] * draws.shape[1])) for size in SIZES), []
    for healthy, *damaged in zip(flawed(rows), *falls, strict=True):
        source = Source.learn(healthy, end)
        before = source.until(healthy, at)
        watched = source.watch(healthy), *(before.watch(x[x.times < at + 2 * DAY]) for x in damaged)
        found.append([bool(np.isfinite(own.alarm)) for own in watched])
    return found


def run(seeds: Sequence[int] = SEEDS) -> str:
    found = np.transpose(rig.over_seeds(trial, seeds), (1, 2, 0))
    lines = [[name, *map(share, own)] for name, own in zip(NAMES, found, strict=True)]
    header = ["Flaw", "A false alarm in a year", *(f"{size}% in 2 d" for size in SIZES)]
    return table(f"Flawed frequencies, seeds from {seeds[0]}", header, lines)
