"""False alarms against the budget over centuries, on rows that are made without any signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.structure import Source, median, share, table
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.features import Change, Scenario, simulate
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, YEAR, parse_time

SEEDS = range(10940, 10990)
YEARS = 4
BASELINES = (60 * DAY, YEAR)
_YEAR = YEAR // HOUR


def frequencies(seed: int) -> list[int]:
    start = parse_time("2025-01-01") + int(np.random.default_rng(seed).integers(365)) * DAY
    rows, counts = simulate_frequencies(seed, start, start + (YEARS + 1) * YEAR + HOUR), []
    for baseline in BASELINES:
        for own in rows, replace(rows, covariates={}):
            end = start + baseline
            watched = Source.learn(own, end).watch(own[own.times < end + YEARS * YEAR])
            counts += _counts(watched)
    return counts


def other_features(seed: int) -> list[float]:
    """False alarms and watches; then the delays for changes at a random time in the first year."""
    scenario = Scenario(sensors=1)

    def rows(change: Change | None = None) -> FeatureRows:
        return simulate(scenario, (YEARS + 1) * _YEAR, seed, change)["S1"]

    healthy = rows()
    source = Source.learn(healthy, int(healthy.times[_YEAR]), frequencies=False)
    start = _YEAR + int(np.random.default_rng(seed).integers(_YEAR))
    changed = (
        rows(change)[start - 240 : start + 30 * 24]
        for change in (Change(start, 3), Change(start, 3, "scale"))
    )
    return [
        *_counts(source.watch(healthy)),
        *(source.watch(own).alarm - healthy.times[start] for own in changed),
    ]


def run(seeds: Sequence[int] = SEEDS) -> str:
    years = YEARS * len(seeds)
    counts = np.sum(rig.over_seeds(frequencies, seeds), axis=0).reshape(-1, 2).tolist()
    names = [
        f"Frequencies, {b // DAY} d baseline, {t} thermometer"
        for b in BASELINES
        for t in ("a", "no")
    ]
    others = np.array(rig.over_seeds(other_features, seeds))
    counts.append(others[:, :2].sum(axis=0).astype(int).tolist())
    lines = [
        [name, str(alarms), rig.yearly(alarms, years), f"{watches / years:.2f}"]
        for name, (alarms, watches) in zip(
            [*names, "Other features, 365 d baseline"], counts, strict=True
        )
    ]
    header = ["Stream", "False alarms", "A year (95% interval)", "Watches a year"]
    shift, spread = others[:, 2], others[:, 3]
    return (
        table(f"{years} healthy years of each stream, seeds from {seeds[0]}", header, lines)
        + f"\n\nOther features: a 3 sd shift was found within 7 days in {share(shift <= 7 * DAY)} "
        f"(median {median(shift, HOUR, 'h')}), and tripled noise in {share(spread <= 7 * DAY)}."
    )


def _counts(watched: rig.Watched) -> list[int]:
    levels = Robust.thresholds.alarm, Robust.thresholds.watch
    return [rig.crossings(watched.evidence, level) for level in levels]
