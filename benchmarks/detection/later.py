"""How soon falls are found at any time in the year after a short baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.recordings import lowered
from benchmarks.detection.structure import Source, share, table
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, YEAR, parse_time

SEEDS = range(10260, 10310)
BASELINE, TIMES = 60 * DAY, 4
UNEVEN, EVEN = (1, 2, 5), (5, 8, 12)
"""Percent: the largest fall of a crack, and that of every mode alike."""


def delays(seed: int) -> list[list[list[float]]]:
    """With a thermometer and without, at each time, for each fall."""
    rng = np.random.default_rng(seed)
    start = parse_time("2025-01-01") + int(rng.integers(365)) * DAY
    rows = simulate_frequencies(seed, start, start + BASELINE + YEAR + 8 * DAY)
    count, found = rows.values.shape[1], []
    onsets = start + BASELINE + rng.integers(45 * 24, YEAR // HOUR, TIMES) * HOUR
    cracks = rng.choice([0, 0.3, 0.6], (TIMES, count))
    cracks[np.arange(TIMES), rng.integers(2, size=TIMES)] = 1
    for own in rows, replace(rows, covariates={}):
        source = Source.learn(own, start + BASELINE)
        trials = []
        for at, crack in sorted(zip(onsets.tolist(), cracks.tolist(), strict=True)):
            source = source.until(own, at)
            week = own[own.times <= at + 7 * DAY]
            falls = *np.outer(UNEVEN, crack), *np.outer(EVEN, np.ones(count))
            trials.append([source.watch(lowered(week, at, fall)).alarm - at for fall in falls])
        found.append(trials)
    return found


def run(seeds: Sequence[int] = SEEDS) -> str:
    found = np.concatenate(rig.over_seeds(delays, seeds), axis=1)
    names = [f"A crack of {p}%" for p in UNEVEN] + [f"All modes by {p}%" for p in EVEN]
    lines = [
        [name, *(share(own <= days * DAY) for own in both for days in (1, 7))]
        for name, both in zip(names, found.transpose(2, 0, 1), strict=True)
    ]
    header = ["Fall", "In a day", "In 7 days", "No thermometer: in a day", "In 7 days"]
    return table(f"Falls later in the year, seeds from {seeds[0]}", header, lines)
