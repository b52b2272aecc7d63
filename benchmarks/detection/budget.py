"""False alarms against the budget, and delays beside them, on simulated streams of features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from benchmarks.detection.structure import Structure, Watched, table
from shm_ops.simulate.features import INDEPENDENT, TEMPERATURE, Change, Scenario, simulate
from shm_ops.times import DAY, HOUR, YEAR

FIRST_SEED = 9000
_YEAR = YEAR // HOUR
_FOLLOWED = 30 * 24
_NEW_EVENT = 7 * DAY
"""Crossings further apart than this count as separate alarms."""


@dataclass(frozen=True)
class Case:
    title: str
    scenario: Scenario
    baseline: int
    structures: int
    years: int


_BRIDGE = Scenario(sensors=3)
_BARE = replace(_BRIDGE, thermometer=False)
_WHITE = replace(INDEPENDENT, sensors=3)
CASES = (
    Case("Bridge, 1-year baseline", _BRIDGE, _YEAR, 50, 4),
    Case("Bridge, 90-day baseline", _BRIDGE, 90 * 24, 20, 2),
    Case("No thermometer, no frost", replace(_BARE, per_degree_of_frost=0), _YEAR, 20, 2),
    Case("No thermometer, frost", _BARE, _YEAR, 20, 2),
    Case("Independent Gaussian, 500 rows", _WHITE, 500, 20, 2),
    Case("Autocorrelation 0.9, 2,000 rows", replace(_WHITE, autocorrelation=0.9), 2000, 20, 2),
)


def run(cases: Sequence[Case] = CASES, first_seed: int = FIRST_SEED) -> str:
    alarms, delays = [], []
    for case in cases:
        seeds = range(first_seed, first_seed + case.structures)
        outcomes = np.array([_one(case, seed) for seed in seeds])
        years = case.structures * case.years
        false, watches = (int(total) for total in outcomes[:, :2].sum(axis=0))
        low, high = stats.gamma.ppf([0.025, 0.975], [max(false, 1e-9), false + 1]) / years
        rate = f"{false / years:.3f} ({low:.3f} to {high:.3f})"
        alarms.append([case.title, str(years), str(false), rate, f"{watches / years:.2f}"])
        shift, ramp, spread = outcomes[:, 2:].T
        within = f"{np.sum(shift <= 7 * 24)} of {len(shift)}"
        delays.append([case.title, _median(shift), within, _median(ramp), _median(spread)])
    counted = ["Stream", "Years", "False alarms", "A year (95% interval)", "Watches a year"]
    timed = ["Stream", "3-sigma shift", "Within 7 days", "3 sigma over 14 days", "Noise tripled"]
    return "\n\n".join(
        [
            table(f"Healthy structures, seeds from {first_seed}", counted, alarms),
            table("Median delay, with one feature of one sensor changed", timed, delays),
        ]
    )


def _one(case: Case, seed: int) -> list[float]:
    """False alarms and watches; then the delays, in windows, for changes at a random time."""
    windows = case.baseline + case.years * _YEAR
    rows = simulate(case.scenario, windows, seed)
    times = rows["S1"].times
    structure = Structure(rows, times[case.baseline], (TEMPERATURE,))
    healthy, levels = structure.watch(rows), structure.detector.thresholds
    outcome = [_events(healthy, levels.alarm), _events(healthy, levels.watch)]
    start = case.baseline + int(np.random.default_rng(seed).integers(_YEAR))
    for change in (Change(start, 3), Change(start, 3, ramp=14 * 24), Change(start, 3, "scale")):
        changed = simulate(case.scenario, windows, seed, change)
        pooled = structure.watch({n: own[: start + _FOLLOWED] for n, own in changed.items()}).pooled
        found = pooled.times[(pooled.log_odds >= levels.alarm) & (pooled.times >= times[start])]
        outcome.append((found[0] - times[start]) // HOUR + 1 if len(found) else np.inf)
    return outcome


def _events(watched: Watched, level: float) -> float:
    over = watched.pooled.times[watched.pooled.log_odds >= level]
    return min(len(over), 1) + int(np.sum(np.diff(over) > _NEW_EVENT))


def _median(hours: np.ndarray) -> str:
    middle = np.median(hours)
    return f"{middle:.0f} h" if np.isfinite(middle) else "over 30 days"
