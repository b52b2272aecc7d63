"""Days that are too rare to show in years of ordinary ones: episodes at their worst, and frost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.recordings import frequency_rows, lowered
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.episodes import Episode, natural_episodes
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, parse_time

SEEDS = range(10710, 10910)
NAMES = "A closure in snow", "A jam of 16 hours", "A jam, then a day without data"
FROST_ROWS, BASELINE_ROWS = range(1182, 1560, 5), (350, 1100)
"""Z24's longest frost; and baselines that end before its first frost, and after two."""
FALLS = {"All modes": [1, 1, 1, 1], "Modes 1 and 2": [1, 1, 0, 0], "Mode 2": [0, 1, 0, 0]}
SIZES, JAMS = (5, 8, 10, 12, 20), (2, 6, 15)


def alarms(seed: int) -> list[list[bool]]:
    """For each of ``NAMES``, with a thermometer and without."""
    rng = np.random.default_rng(seed)
    at = parse_time("2025-12-05") + int(rng.integers(80 * 24)) * HOUR
    start = at - int(rng.choice([33, 63, 150])) * DAY
    snow, jam = Episode.typical("snow", at, seed), Episode("jam", at, at + 16 * HOUR, seed)
    closure = Episode.typical("closure", int(rng.integers(at - DAY, snow.end - DAY)), seed + 1)

    def rows(*episodes: Episode) -> FeatureRows:
        before = natural_episodes(seed, start, at - 5 * DAY)
        return simulate_frequencies(seed, start, at + 12 * DAY, before + episodes)

    jammed = rows(jam)
    cut = jammed[(jammed.times < at + 6 * HOUR) | (jammed.times > at + 30 * HOUR)]
    cases, found = (rows(snow, closure), jammed, cut), []
    for own in cases, [replace(case, covariates={}) for case in cases]:
        source = Source.learn(own[0], min(start + 60 * DAY, at - 3 * DAY)).until(own[0], at - DAY)
        found.append([bool(np.isfinite(source.watch(case).alarm)) for case in own])
    return found


def overlaps(seeds: Sequence[int] = SEEDS) -> str:
    found = np.transpose(rig.over_seeds(alarms, seeds))
    lines = [[name, *map(share, both)] for name, both in zip(NAMES, found, strict=True)]
    header = ["Harmless", "Alarms", "With no thermometer"]
    return table(f"Episodes at their worst, seeds from {seeds[0]}", header, lines)


def frost() -> str:
    both = [_in_frost(*names) for names in (("temp",), ())]
    delays, jams = (np.array(own).T for own in zip(*both, strict=True))
    names = [f"{name}, {size}%" for name in FALLS for size in SIZES]
    found = [
        [name, *(share(own <= days * DAY) for own in pair.T for days in (1, 7, 30))]
        for name, pair in zip(names, delays, strict=True)
    ]
    header = ["Fall", "In a day", "7 d", "30 d", "No thermometer: in a day", "7 d", "30 d"]
    lines = [[f"{h} h", *map(share, pair.T)] for h, pair in zip(JAMS, jams, strict=True)]
    passing = table("A passing fall", ["All modes 6% for", "Alarms", "With no thermometer"], lines)
    return f"{table('Falls in the frost on Z24', header, found)}\n\n{passing}"


def _in_frost(*covariates: str) -> tuple[list[list[float]], list[list[bool]]]:
    """At each time, the delay for each fall, and whether each jam alarmed."""
    rows, delays, jams = frequency_rows("z24/frequencies.csv", *covariates), [], []
    falls = [[size * own for own in modes] for modes in FALLS.values() for size in SIZES]
    for length in BASELINE_ROWS:
        source = Source.learn(rows, int(rows.times[length]))
        for at in rows.times[FROST_ROWS].tolist():
            source, month = source.until(rows, at), rows[rows.times <= at + 30 * DAY]
            delays.append([source.watch(lowered(month, at, fall)).alarm - at for fall in falls])
            jammed = lowered(month, at, [6] * 4)
            cleared = (lowered(jammed, at + h * HOUR, [-600 / 94] * 4) for h in JAMS)
            jams.append([bool(np.isfinite(source.watch(own).alarm)) for own in cleared])
    return delays, jams
