"""Days of unbroken recording with the default features, where the budget for a window is tiny."""

from dataclasses import replace

import numpy as np

from benchmarks.detection.structure import Structure, extract, table
from shm_ops.method import features
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.bridge import Bridge, Damage
from shm_ops.times import DAY, HOUR, SECOND, format_duration, format_time, parse_time

SEEDS = range(3000, 3006)
_BASELINE = 3 * DAY
_HEALTHY = 4 * DAY
_DAMAGED = 12 * HOUR
_DAMAGE = Damage(span=2, loss=0.1)


def run(seeds: range = SEEDS) -> str:
    header = ["Seed", "From", "False alarm", "Highest healthy log-odds", "10% loss found after"]
    return table("Continuous recording", header, [_one(seed) for seed in seeds])


def _one(seed: int) -> list[str]:
    bridge = Bridge(seed=seed, sensors_per_span=1)
    start = parse_time("2025-01-01") + int(np.random.default_rng(seed).integers(365)) * DAY
    onset = start + _BASELINE + _HEALTHY
    unset = features.FeatureSettings("ar", bridge.rate_hz)
    settings = features.resolve(unset, _BASELINE / SECOND)
    parts: dict[str, list[FeatureRows]] = {name: [] for name in bridge.positions}
    for hour in range(start, onset + _DAMAGED, HOUR):
        times, samples = bridge.record(hour, HOUR / SECOND, _DAMAGE if hour >= onset else None)
        for name, own in parts.items():
            rows = extract(settings, times, samples[name])
            own.append(replace(rows, covariates={"temperature": bridge.temperature(rows.times)}))
    whole = {name: FeatureRows.concat(own) for name, own in parts.items()}
    watched = Structure(whole, start + _BASELINE, ("temperature",)).watch(whole)
    early = watched.alarm < onset
    found = format_duration(watched.alarm - onset) if np.isfinite(watched.alarm) else "not in 12 h"
    peak = f"{watched.peak(onset):.1f}"
    return [
        str(seed),
        format_time(start)[:10],
        "yes" if early else "no",
        peak,
        "" if early else found,
    ]
