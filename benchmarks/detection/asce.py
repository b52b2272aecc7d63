"""The ASCE frame under all three detectors, beside the paper's Tables 1 and 2.

``mle 40`` is ``mle`` with g fitted to the same 40 healthy windows that it then scores.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.structure import Source, table
from shm_ops.method import features, monitor
from shm_ops.method.detectors import make_detector
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.fusion import LatestEvidence, fuse
from shm_ops.method.gaussian import Gaussian, expected_delay, fit_gaussian
from shm_ops.method.location import Ranking, rank_members
from shm_ops.method.modes.blocks import Samples
from shm_ops.method.modes.model import ModalModel, ModeRows
from shm_ops.method.modes.tracking import Tracker
from shm_ops.method.rows import Evidence, FeatureRows, PooledEvidence
from shm_ops.simulate import asce
from shm_ops.times import SECOND

SEEDS = range(2264, 2314)
DETECTORS = ("robust", "mle", "mle 40", "known")
_PAPER_RUNS = 20
"""The paper's detectors have no target to meet, and run on the first so many seeds."""
_WINDOW = 2 * SECOND
_BASELINE = 400
_BEFORE = 40
"""Healthy windows before the damage, which so comes at window 41 as in the paper."""
_AFTER = {0: 360, 1: 60, 2: 60, 3: 60, 4: 60, 5: 120}
"""Windows that follow, by pattern. Pattern 0 stays healthy."""
_STOREY = {1: "storey 1", 2: "storey 2", 3: "storey 3", 4: "storey 4", 5: "storey 1"}
_SHOWN = ("S2", "S6", "S10", "S14")

# Liao, Kiremidjian, Rajagopal and Loh (arXiv:1812.02824), for sensors 2, 6, 10 and 14.
_PAPER_DELAYS = {
    "known": {1: (5, 10, 30, 38), 2: (0, 1, 26, 44), 3: (16, 0, 0, 14), 4: (24, 17, 0, 0)},
    "mle": {1: (6, 13, 21, 36), 2: (3, 1, 26, 43), 3: (15, 4, 2, 14), 4: (12, 13, -1, 2)},
}
_PAPER_DI1 = {
    1: (4.2847, 1.5786, 0.4055, 0.6000),
    2: (53.1589, 24.8039, 0.8413, 0.6162),
    3: (1.4650, 33.0383, 49.1194, 1.6517),
    4: (0.7484, 0.7293, 83.0035, 97.6008),
}


@dataclass(frozen=True)
class Outcome:
    """One run. A delay is negative for an early alarm, and infinite for none."""

    delay: float
    sensor_delays: tuple[float, ...]
    di1: tuple[float, ...]
    at_alarm: Ranking | None
    at_end: Ranking


@dataclass(frozen=True)
class Modes:
    source: Source
    model: ModalModel
    rows: ModeRows

    def watch(self, until: float = np.inf) -> rig.Watched:
        return self.source.watch(self.rows[self.rows.times < until].as_features())

    def locate(self, di1: Mapping[str, float], until: float) -> Ranking:
        seen = self.rows[self.rows.times < until]
        return rig.locate(asce.MEMBERS, di1, self.model, seen, self.watch(until).change)


Outcomes = Mapping[tuple[str, int], Sequence[Outcome]]


def run(seeds: Sequence[int] = SEEDS, detectors: Sequence[str] = DETECTORS) -> str:
    outcomes = defaultdict(list)
    work = partial(_run_seed, detectors=detectors, last_paper_seed=seeds[:_PAPER_RUNS][-1])
    for found in rig.over_seeds(work, seeds):
        for key, outcome in found:
            outcomes[key].append(outcome)
    tables = (_structure_table, _delay_table, _di1_table)
    return "\n\n".join(make(outcomes, detectors) for make in tables)


def simulate_samples(pattern: int, seed: int, first: int, count: int) -> list[Samples]:
    """Of ``count`` windows of 2 s, the first of them being window ``first``."""
    times = np.arange(first * _WINDOW, (first + count) * _WINDOW, round(SECOND / asce.RATE_HZ))
    return [(times, x) for x in asce.simulate(count * _WINDOW / SECOND, pattern, seed).values()]


def _features(samples: Sequence[Samples]) -> dict[str, FeatureRows]:
    settings = features.FeatureSettings("ar", asce.RATE_HZ, _WINDOW / SECOND, order=7)
    return {
        name: rig.extract(settings, own) for name, own in zip(asce.POSITIONS, samples, strict=True)
    }


@cache
def _damaged_state(pattern: int) -> dict[str, Gaussian]:
    """The f that ``known`` is given, from a long record that no run scores."""
    rows = _features(simulate_samples(pattern, seed=999_999, first=0, count=1000))
    return {sensor: fit_gaussian(part.values) for sensor, part in rows.items()}


def _run_seed(
    seed: int, detectors: Sequence[str], last_paper_seed: int
) -> list[tuple[tuple[str, int], Outcome]]:
    names = [name for name in detectors if name == "robust" or seed <= last_paper_seed]
    change, origin = _BASELINE + _BEFORE, _BASELINE * _WINDOW
    samples = simulate_samples(0, seed, 0, change + _AFTER[0])
    healthy, tracker = _features(samples), Tracker(rig.survey(samples, asce.RATE_HZ, 0, origin))
    tracked = rig.track(tracker, samples, asce.RATE_HZ, origin)
    modes, fitted, found = Source.learn(tracked.as_features(), origin, tracker=tracker), {}, []
    for pattern, count in _AFTER.items():
        after, later = (
            {name: rows[change:] for name, rows in healthy.items()},
            tracked[tracked.times >= change * _WINDOW],
        )
        if pattern:
            damaged = simulate_samples(pattern, seed, change, count)
            after, later = (
                _features(damaged),
                rig.track(tracker, damaged, asce.RATE_HZ, origin),
            )
        stream = {s: FeatureRows.concat([healthy[s][_BASELINE:change], after[s]]) for s in after}
        joined = ModeRows.concat([tracked[tracked.times < change * _WINDOW], later])
        for name in names:
            if name == "known" or name not in fitted:
                learned = slice(_BASELINE, change) if name == "mle 40" else slice(_BASELINE)
                # With no damage to come, `known` looks for the faintest of the paper's patterns.
                given = _damaged_state(pattern or 1) if name == "known" else {}
                fitted[name] = _fit(name, {s: rows[learned] for s, rows in healthy.items()}, given)
            deciding = Modes(modes, tracker.model, joined) if name == "robust" else None
            found.append(
                ((name, pattern), _score(name, fitted[name], stream, change * _WINDOW, deciding))
            )
    return found


def _fit(
    name: str, baseline: Mapping[str, FeatureRows], damaged: Mapping[str, Gaussian]
) -> dict[str, monitor.SensorBaseline[Any]]:
    fitted = {}
    for sensor, rows in baseline.items():
        settings = DetectorSettings(sensors=len(baseline))
        if f := damaged.get(sensor):
            settings = replace(settings, damaged_mean=f.mean, damaged_covariance=f.covariance)
        fitted[sensor] = monitor.fit_sensor(make_detector(name.split()[0], settings), rows)
    return fitted


def _score(
    name: str,
    fitted: Mapping[str, monitor.SensorBaseline[Any]],
    stream: Mapping[str, FeatureRows],
    damage_time: int,
    modes: Modes | None,
) -> Outcome:
    detector = make_detector(name.split()[0], DetectorSettings(sensors=len(stream)))
    evidence = {}
    for sensor, baseline in fitted.items():
        state = monitor.start_sensor(detector, baseline)
        _, scored = monitor.score_sensor(detector, baseline, state, stream[sensor])
        evidence[sensor] = scored.evidence

    def delay(rows: Evidence | PooledEvidence) -> float:
        over = rows.times[rows.log_odds >= detector.thresholds.alarm]
        return float((over[0] - damage_time) // _WINDOW) if len(over) else np.inf

    def ranking(until: float) -> Ranking:
        seen = {sensor: rows.di1[rows.times < until] for sensor, rows in evidence.items()}
        di1 = {s: own[-1] for s, own in seen.items() if len(own)}
        return modes.locate(di1, until) if modes else rank_members(asce.MEMBERS, di1)

    found = delay(
        modes.watch().evidence if modes else fuse(evidence, LatestEvidence(), evidence)[1]
    )
    return Outcome(
        found,
        tuple(delay(evidence[sensor]) for sensor in _SHOWN),
        tuple(evidence[sensor].di1[-1] for sensor in _SHOWN),
        ranking(damage_time + (found + 1) * _WINDOW) if 0 <= found < np.inf else None,
        ranking(np.inf),
    )


def _structure_table(outcomes: Outcomes, names: Sequence[str]) -> str:
    lines = []
    for name in names:
        healthy = outcomes[name, 0]
        alarms = sum(run.delay < np.inf for run in healthy)
        lines.append([f"`{name}`", "healthy", f"{alarms} of {len(healthy)}", *[""] * 5])
        for pattern, storey in _STOREY.items():
            runs = outcomes[name, pattern]
            delays = [run.delay for run in runs if run.delay >= 0]
            alarmed = [run.at_alarm for run in runs if run.at_alarm]
            decisive = [run.at_end for run in runs if run.at_end.decisive]
            lines.append(
                [
                    f"`{name}`",
                    _label(pattern),
                    f"{len(runs) - len(delays)} of {len(runs)}",
                    f"{_median(delays)} ({_windows(max(delays))})" if delays else "",
                    f"{sum(delay == np.inf for delay in delays)}",
                    _right(alarmed, storey),
                    _right([run.at_end for run in runs], storey),
                    _right(decisive, storey),
                ]
            )
    header = ["Detector", "Pattern", "Early alarms", "Median delay (longest)", "Missed"]
    located = ["Right storey at the alarm", "At the end", "When called decisive"]
    return table("ASCE frame: the structure", [*header, *located], lines)


def _delay_table(outcomes: Outcomes, names: Sequence[str]) -> str:
    columns = {}
    for name in names:
        if name in _PAPER_DELAYS:
            columns[f"Paper, `{name}`"] = {
                pattern: ", ".join(map(str, delays))
                for pattern, delays in _PAPER_DELAYS[name].items()
            }
        columns[f"`{name}`"] = {
            pattern: ", ".join(
                map(_median, np.transpose([run.sensor_delays for run in outcomes[name, pattern]]))
            )
            for pattern in _STOREY
        }
    if "known" in names:
        paper = DetectorSettings()
        columns["Lemma 1"] = {
            pattern: ", ".join(
                f"{expected_delay(kl, paper.rho, paper.alpha):.0f}"
                for kl in _median_di1(outcomes["known", pattern])
            )
            for pattern in _STOREY
        }
    return _by_pattern("median delay", columns)


def _di1_table(outcomes: Outcomes, names: Sequence[str]) -> str:
    values = {"Paper, `mle`": _PAPER_DI1} | {
        f"`{name}`": {pattern: _median_di1(outcomes[name, pattern]) for pattern in _STOREY}
        for name in names
    }
    return _by_pattern(
        "median DI1",
        {
            title: {p: ", ".join(f"{v:.{int(v < 10)}f}" for v in row) for p, row in rows.items()}
            for title, rows in values.items()
        },
    )


def _median_di1(runs: Sequence[Outcome]) -> tuple[float, ...]:
    return tuple(np.median([run.di1 for run in runs], axis=0))


def _right(rankings: Sequence[Ranking], storey: str) -> str:
    return f"{sum(ranking.members[0][0] == storey for ranking in rankings)} of {len(rankings)}"


def _median(delays: Sequence[float]) -> str:
    return _windows(float(np.median(delays)))


def _windows(delay: float) -> str:
    return "none" if delay == np.inf else f"{delay:g}"


def _label(pattern: int) -> str:
    return str(pattern) if pattern in _PAPER_DI1 else asce.PATTERNS[pattern]


def _by_pattern(measure: str, columns: Mapping[str, Mapping[int, str]]) -> str:
    lines = [[_label(p), *(cells.get(p, "") for cells in columns.values())] for p in _STOREY]
    return table(f"ASCE frame: {measure} at sensors 2, 6, 10 and 14", ["Pattern", *columns], lines)
