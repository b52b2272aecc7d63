"""Whether a covariate that fails raises an alarm, or hides a fall."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.recordings import Z24_DAMAGE, frequency_rows, lowered
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import Floats
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, YEAR, parse_time

SEEDS, SIZES, LOW_C = range(11090, 11190), (6, 10), (3, 5)
FAULTS: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "None": ("temp", lambda read: read),
    "The thermometer is silent": ("temp", lambda read: read * np.nan),
    "It sticks at 70": ("temp", lambda read: np.full(len(read), 70.0)),
    "It reads Fahrenheit": ("temp", lambda read: 1.8 * read + 32),
    "It reads about -40": ("temp", lambda read: read / 100 - 40),
    "It reads 20 °C high": ("temp", lambda read: read + 20),
    "It reads 3 °C low": ("temp", lambda read: read - 3),
    "It reads 5 °C low": ("temp", lambda read: read - 5),
    "It reads 10 °C low": ("temp", lambda read: read - 10),
    "The traffic count reads -999": ("traffic", lambda read: np.full(len(read), -999.0)),
    "It reads 100 times too much": ("traffic", lambda read: 100 * read),
}
PER_TRAFFIC = 0.002
"""The share by which one unit of traffic lowers every mode. Two units are usual."""


def trial(seed: int) -> list[list[bool]]:
    """For each fault: a false alarm, the fault named, and each fall found in a week."""
    rng = np.random.default_rng(seed)
    end = parse_time("2025-01-01") + int(rng.integers(365)) * DAY
    at = end + int(rng.integers(31 * DAY, YEAR))
    rows = simulate_frequencies(seed, end - (60, 365)[seed % 2] * DAY, at + 7 * DAY)
    traffic, (air,) = rng.gamma(2, 1, len(rows)), rows.covariates.values()
    values = rows.values * (1 - PER_TRAFFIC * traffic[:, None])
    rows = replace(rows, values=values, covariates={"temp": air, "traffic": traffic})
    source, found = Source.learn(rows, end).until(rows, at - 30 * DAY), []
    for name, fault in FAULTS.values():
        own = replace(rows, covariates={**rows.covariates, name: fault(rows.covariates[name])})
        healthy, before = source.watch(own), source.until(own, at)
        falls = (before.watch(lowered(own, at, [size] * values.shape[1])) for size in SIZES)
        alarms = [bool(np.isfinite(watched.alarm)) for watched in (healthy, *falls)]
        found.append([alarms[0], name in healthy.change.covariate_faults, *alarms[1:]])
    return found


def low_for_a_year(seed: int) -> list[list[bool]]:
    """For each of ``LOW_C``: a false alarm, and a watch over a day before any alarm."""
    end = parse_time("2025-01-01") + int(np.random.default_rng(seed).integers(365)) * DAY
    rows = simulate_frequencies(seed, end - (60, 365)[seed % 2] * DAY, end + YEAR)
    source, (air,), found = Source.learn(rows, end), rows.covariates.values(), []
    for low in LOW_C:
        watched = source.watch(replace(rows, covariates={"temperature": air - low}))
        warned = rig.first(watched.evidence, Robust.thresholds.watch) < watched.alarm - DAY
        found.append([bool(np.isfinite(watched.alarm)), bool(warned)])
    return found


def low_on_z24() -> str:
    """The thermometer reads low from the end of each baseline until the damage."""
    lines = []
    for name in "temp", "Tair":
        rows = frequency_rows("z24/frequencies.csv", name)[:Z24_DAMAGE]
        sources = [Source.learn(rows, int(rows.times[n])) for n in range(500, 3001, 100)]
        low = (replace(rows, covariates={name: rows.covariates[name] - by}) for by in LOW_C)
        lines.append(
            [name, *(share(np.isfinite(s.watch(own).alarm) for s in sources) for own in low)]
        )
    header = ["Thermometer", *(f"{by} °C low" for by in LOW_C)]
    return table("False alarms on Z24, with baselines of 500 to 3000 rows", header, lines)


def run(seeds: Sequence[int] = SEEDS) -> str:
    found = np.transpose(rig.over_seeds(trial, seeds), (1, 2, 0))
    lines = [[name, *map(share, own)] for name, own in zip(FAULTS, found, strict=True)]
    header = ["Fault", "False alarms", "Named as faulty", *(f"{size}% in 7 d" for size in SIZES)]
    faults = table(f"Covariates that fail, seeds from {seeds[0]}", header, lines)
    years = np.transpose(rig.over_seeds(low_for_a_year, seeds), (1, 2, 0))
    lines = [
        [f"{low} °C", share(alarmed), share(warned[alarmed]), share(warned & ~alarmed)]
        for low, (alarmed, warned) in zip(LOW_C, years, strict=True)
    ]
    header = ["Low by", "A false alarm", "After over a day's warning", "A watch alone"]
    return "\n\n".join([faults, table("A thermometer that reads low for a year", header, lines)])
