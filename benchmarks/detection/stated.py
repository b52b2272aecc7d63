"""Whether the fall that a check says it would find is found, as the baseline ages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.recordings import frequency_rows, lowered
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, YEAR, parse_time

SEEDS = range(9950, 10010)
AGES = (2, 30, 90, 180, 270)
"""Days since the baseline ended."""
_LEAD = 10 * DAY
"""Enough rows before a fall to fill the medians and the thermometer's lags."""

Trial = tuple[int, float, bool]
"""The baseline's age, the stated fall, and whether it was found within three nights."""


def trials(rows: FeatureRows, start: int, baseline: int) -> Iterator[Trial]:
    source = Source.learn(rows[rows.times >= start], start + baseline)
    for age in AGES:
        at = source.origin + age * DAY
        near = rows[(rows.times > at - _LEAD) & (rows.times <= at + 3 * DAY)]
        stated = source.watch(near[near.times < at]).change.three_nights_percent
        for mode, percent in enumerate(stated if len(near[near.times >= at]) else ()):
            if percent:
                fallen = lowered(near, at, percent * np.eye(len(stated))[mode])
                yield age, percent, at <= source.watch(fallen).alarm < np.inf


def simulated(seed: int) -> list[list[Trial]]:
    start = parse_time("2025-01-01") + int(np.random.default_rng(seed).integers(365)) * DAY
    rows = simulate_frequencies(seed, start, start + YEAR)
    return [[*trials(own, start, 30 * DAY)] for own in (rows, replace(rows, covariates={}))]


def run(seeds: Sequence[int] = SEEDS) -> str:
    measured, unmeasured = zip(*rig.over_seeds(simulated, seeds), strict=True)
    palace = frequency_rows("consoli_palace/frequencies.parquet")
    starts = range(int(palace.times[0]), int(palace.times[0]) + YEAR, 60 * DAY)
    cases = {
        "Simulated, 30 d baseline": measured,
        "The same, no thermometer": unmeasured,
        "Consoli Palace, 90 d": [trials(palace, start, 90 * DAY) for start in starts],
    }
    lines = []
    for name, runs in cases.items():
        ages, percents, found = np.array([trial for run in runs for trial in run]).T
        cells = (f"{np.median(percents[ages == a]):.1f}%: {share(found[ages == a])}" for a in AGES)
        lines.append([name, *cells])
    title = f"The median stated fall, and how many were found; seeds from {seeds[0]}"
    return table(title, ["Days after the baseline", *map(str, AGES)], lines)
