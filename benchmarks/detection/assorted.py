"""Installations drawn at random: any baseline, few or many rows, and modes that are often missing.

The other cases change one thing at a time. These look for what only a combination brings.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.hard_days import SIGHTINGS, growing, nightly
from benchmarks.detection.recordings import Z24_DAMAGE, frequency_rows, thinned
from benchmarks.detection.structure import Source, share, table
from shm_ops.errors import BaselineError
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, parse_time

FALL_SEEDS, BASELINE_SEEDS = range(40000, 42000), range(42000, 43000)
HOURS, FOLLOWED = (1, 2, 3, 6, 12, 24), 45 * DAY
SOURCES = {
    "Z24, the deck's thermometers": ("Z24", "temp"),
    "Z24, the air's": ("Z24", "Tair"),
    "Z24, none": ("Z24", ""),
    "Consoli Palace": ("Consoli", ""),
    "Simulated, a thermometer": ("", "temperature"),
    "Simulated, none": ("", ""),
}
BASELINE_DAYS = {"Z24": (14, 30, 60), "Consoli": (30, 90, 365), "": (30, 60, 365)}
Z24_DRIFT = 178 * DAY
"""From here on its second mode lies about 2% lower at the same temperature, for no known cause."""


@cache
def _recorded(name: str, thermometer: str) -> FeatureRows:
    if name == "Z24":
        return frequency_rows("z24/frequencies.csv", *filter(None, [thermometer]))[:Z24_DAMAGE]
    return frequency_rows("consoli_palace/frequencies.parquet")


def _into_winter(
    rng: np.random.Generator, name: str, thermometer: str
) -> tuple[FeatureRows, int, int]:
    """Healthy rows, their baseline's end, and an onset; for a bridge, in the time of frosts."""
    length = int(rng.choice(BASELINE_DAYS[name])) * DAY
    if name:
        rows = _recorded(name, thermometer)
        latest, (soon, late) = (1, (40, 100)) if name == "Z24" else (200, (0, 500))
        end = int(rows.times[0]) + int(rng.integers(latest)) * DAY + length
        at = int(rng.uniform(max(end + DAY, end - length + soon * DAY), end - length + late * DAY))
    else:
        at = parse_time("2025-11-15") + int(rng.uniform(0, 120) * DAY)
        end = at - int(rng.uniform(1, 200) * DAY)
        rows = simulate_frequencies(int(rng.integers(2**31)), end - length, at + FOLLOWED)
        rows = rows if thermometer else replace(rows, covariates={})
    return rows[(rows.times >= end - length) & (rows.times < at + FOLLOWED)], end, at


def _poorer(rng: np.random.Generator, rows: FeatureRows) -> FeatureRows:
    """One mode, two or all. A third of trials lose 30% of values, and a quarter most of a mode."""
    width = rows.values.shape[1]
    values = rows.values[:, np.sort(rng.permutation(width)[: rng.choice([1, 2, width, width])])]
    values[rng.random(values.shape) < rng.choice([0, 0, 0.3])] = np.nan
    if values.shape[1] > 1 and rng.random() < 1 / 4:
        unseen = rng.random(len(values)) > rng.uniform(0.03, 0.4)
        values[unseen, rng.integers(values.shape[1])] = np.nan
    return replace(rows, values=values)[np.isfinite(values).any(axis=1)]


def fall(seed: int) -> tuple[int, bool, bool] | None:
    """The source; whether a second mode fell by 5% or more; and whether a check read healthy.

    None if the baseline is refused or unfit, or the mode that fell most was hardly seen again.
    """
    rng, index = np.random.default_rng(seed), seed % len(SOURCES)
    rows, end, at = _into_winter(rng, *[*SOURCES.values()][index])
    hours = int(rng.choice(HOURS))
    rows = _poorer(rng, thinned(rows, hours, int(rng.integers(24))))
    count = rows.values.shape[1]
    shape = rng.uniform(*[(0, 0), (0, 10), (6, 10), (10, 10)][rng.integers(4)], count)
    shape[most := rng.integers(count)] = 10
    fallen, whole = growing(shape.tolist(), rng.choice([1e-6, rng.uniform(2, 20)]), rows, at)
    seen = rows.times[(rows.times >= whole) & np.isfinite(rows.values[:, most])]
    try:
        source = Source.learn(rows, end)
    except BaselineError:
        return None
    scored = most in source.baseline.model.columns and len(seen) >= SIGHTINGS
    if not scored or source.unfit:
        return None
    shown = max(int(whole), int(seen[SIGHTINGS - 1]) + 1 - 2 * DAY)
    healthy = nightly(source.until(rows, at), fallen, shown, fewest=6 // hours)[1]
    return index, bool(count == 1 or (shape >= 5).sum() > 1), healthy


def falls(seeds: Sequence[int] = FALL_SEEDS) -> str:
    found = [*filter(None, rig.over_seeds(fall, seeds))]
    lines = [
        [name, *(share(own[2] for own in found if own[:2] == (i, wide)) for wide in (True, False))]
        for i, name in enumerate(SOURCES)
    ]
    header = ["Data", "Read healthy: several modes fall, or the only one", "One mode of several"]
    return table(f"Falls of 10% in {len(found)} of {len(seeds)} installations", header, lines)


def baseline(seed: int) -> tuple[str, int, bool, bool] | None:
    """A recording and its baseline's days; whether it alarmed; and if so, in Z24's drift."""
    rng, source = np.random.default_rng(seed), [*SOURCES][seed % 4]
    name, thermometer = SOURCES[source]
    rows, days = _recorded(name, thermometer), int(rng.choice(BASELINE_DAYS[name]))
    first = int(rows.times[0])
    start = first + int(rng.uniform(0, 170 - days if name == "Z24" else 365) * DAY)
    rows = thinned(rows[rows.times >= start], int(rng.choice(HOURS)), int(rng.integers(24)))
    try:
        alarm = Source.learn(rows, start + days * DAY).watch(rows).alarm
    except BaselineError:
        return None
    drift = name == "Z24" and first + Z24_DRIFT <= alarm < np.inf
    return source, days, bool(np.isfinite(alarm) and not drift), bool(drift)


def baselines(seeds: Sequence[int] = BASELINE_SEEDS) -> str:
    found, lines = [*filter(None, rig.over_seeds(baseline, seeds))], []
    for source, days in product(SOURCES, sorted({own[1] for own in found})):
        if trials := [own[2:] for own in found if own[:2] == (source, days)]:
            lines.append([source, f"{days} d", *map(share, zip(*trials, strict=True))])
    header = ["Recording", "Baseline", "A false alarm", "An alarm in Z24's drift"]
    return table("Baselines from any day", header, lines)
