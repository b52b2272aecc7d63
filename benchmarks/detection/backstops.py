"""Gross falls that may raise no alarm: after a disturbed baseline, or for some hours a day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.hard_days import nightly
from benchmarks.detection.recordings import lowered
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, parse_time

SEEDS, SHIFTS, HOURS = range(11270, 11310), (0, -3, -5, -10, 10), (4, 6, 10)
WINTER_SEEDS = range(11310, 11510)
NAMES = [f"A third of the baseline {shift:+}%" if shift else "None" for shift in SHIFTS]
NAMES += [f"The fall shows for {hours} h a day" for hours in HOURS]


def trial(seed: int) -> list[list[list[bool]]]:
    """For each of ``NAMES``, with a thermometer and without: unfit, an alarm, and read healthy."""
    rng, length = np.random.default_rng(seed), (30, 120)[seed % 2] * DAY
    end = parse_time("2025-01-01") + int(rng.integers(365)) * DAY
    at, first = end + int(rng.integers(3, 200)) * DAY, end - int(rng.uniform(0.4, 1) * length)
    whole = simulate_frequencies(seed, end - length, at + 7 * DAY)
    times, found = whole.times[:, None], []

    def outcome(source: Source, rows: FeatureRows) -> list[bool]:
        delay, healthy = nightly(source, rows, at)
        return [source.unfit, bool(np.isfinite(delay)), bool(healthy and not source.unfit)]

    for rows in whole, replace(whole, covariates={}):
        third, sources, own = (times >= first) & (times < first + length // 3), [], []
        for shift in SHIFTS:
            shifted = replace(rows, values=rows.values * (1 + third * shift / 100))
            sources.append(Source.learn(shifted, end).until(shifted, at))
            own.append(outcome(sources[-1], lowered(rows, at, [10] * rows.values.shape[1])))
        own += [outcome(sources[0], _daily(rows, at, 8, hours)) for hours in HOURS]
        found.append(own)
    return found


def in_winter(seed: int) -> list[bool]:
    """Whether the briefest daily fall read healthy, with a thermometer and without."""
    rng = np.random.default_rng(seed)
    at = parse_time("2026-01-01") + int(rng.integers(45)) * DAY
    end, hour = at - int(rng.integers(3, 100)) * DAY, int(rng.integers(24))
    whole = simulate_frequencies(seed, end - 30 * DAY, at + 7 * DAY)
    return [
        nightly(Source.learn(rows, end).until(rows, at), _daily(rows, at, hour, HOURS[0]), at)[1]
        for rows in (whole, replace(whole, covariates={}))
    ]


def _daily(rows: FeatureRows, at: int, hour: int, hours: int) -> FeatureRows:
    shows = (rows.times >= at) & ((rows.times - hour * HOUR) % DAY < hours * HOUR)
    return replace(rows, values=rows.values * (1 - 0.1 * shows[:, None]))


def run(seeds: Sequence[int] = SEEDS) -> str:
    found = np.transpose(rig.over_seeds(trial, seeds), (2, 1, 3, 0))
    lines = [
        [name, *map(share, [*both[0], *both[1]])] for name, both in zip(NAMES, found, strict=True)
    ]
    columns = ["Alarm in 7 d", "Read healthy"]
    header = ["Trouble", "Unfit", *columns, "No thermometer: unfit", *columns]
    falls = table(f"A fall of 10% in all modes, seeds from {seeds[0]}", header, lines)
    measured, unmeasured = map(share, np.transpose(rig.over_seeds(in_winter, WINTER_SEEDS)))
    return (
        f"{falls}\n\nIn midwinter, a fall for {HOURS[0]} h at a random time of day read healthy in "
        f"{measured}, and with no thermometer in {unmeasured}."
    )
