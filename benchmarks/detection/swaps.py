"""Exchange each pair of sensors' rows, where the features decide: is it told from damage?"""

from collections.abc import Iterator
from functools import cache
from itertools import permutations

import numpy as np

from benchmarks.detection import recordings
from benchmarks.detection import structure as rig
from shm_ops.method import features, swaps
from shm_ops.method.modes.blocks import Samples
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate import asce
from shm_ops.times import HOUR, SECOND

ASCE_SEED = 5100
CHECKS = 4
"""Times at which each case is judged, from its alarm to the end of the data."""

Rows = dict[str, FeatureRows]


def run() -> str:
    lines = [line for case in _cases() for line in _lines(*case)]
    header = ["Data", "Baselines", "Swaps recognised", "Highest ratio"]
    return rig.table("Swapped cables", [*header, "Damage taken for a swap", "Lowest ratio"], lines)


def _lines(
    name: str,
    rate_hz: float,
    baseline: int,
    onset: int,
    healthy: list[Samples],
    damaged: list[list[Samples]],
) -> Iterator[list[str]]:
    def extracted(settings: features.FeatureSettings) -> list[Rows]:
        return [
            {str(k): rig.extract(settings, own) for k, own in enumerate(samples)}
            for samples in (healthy, *damaged)
        ]

    settings = features.resolve(features.FeatureSettings("ar", rate_hz), baseline / SECOND)
    stored = extracted(settings)
    sensors = rig.learn_sensors(stored[0], int(healthy[0][0][0]) + baseline)
    common = extracted(swaps.common_settings(sensors["0"].baseline.model, settings, rate_hz))
    later = stored[0]["0"].times[stored[0]["0"].times > onset]

    @cache
    def stand_in(sensor: str, start: int, stop: int) -> swaps.Baseline | None:
        rows = common[0][sensor]
        return swaps.stand_in(rows[(rows.times >= start) & (rows.times < stop)])

    def ratios(a: str, b: str, rows: Rows, alike: Rows) -> Iterator[list[float]]:
        for stretches in _checks(sensors[a], rows[a]):
            learned = {own: sensors[own].baseline for own in (a, b)}
            yield [
                min(_ratio(learned, rows, s) for s in stretches),
                min(
                    _ratio({n: stand_in(n, *s.earlier) for n in (a, b)}, alike, s)
                    for s in stretches
                ),
            ]

    swapped, damage = [], []
    for a, b in permutations(sensors, 2):
        for end in int(later[len(later) // 2]), rig.FOREVER:
            swapped += ratios(a, b, *(_exchanged(r[0], a, b, onset, end) for r in (stored, common)))
        for pair in zip(stored[1:], common[1:], strict=True):
            damage += ratios(a, b, *pair)
    kinds = zip(("learned", "stand-in"), np.transpose(swapped), np.transpose(damage), strict=True)
    for kind, right, wrong in kinds:
        shares = rig.share(right < swaps.NEARER), rig.share(wrong < swaps.NEARER)
        yield [name, kind, shares[0], f"{max(right):.2f}", shares[1], f"{min(wrong):.2f}"]


def _cases() -> Iterator[tuple[str, float, int, int, list[Samples], list[list[Samples]]]]:
    road, record = recordings.channels("telegraph_road/acceleration.parquet")[:5], 12_000
    onset = int(road[0][0][45 * record])
    slower = [recordings.stretched(road, onset, percent, record) for percent in (3, 5, 10)]
    yield "Telegraph Road", 200, 48 * HOUR, onset, road, slower
    z24, record = recordings.channels("z24_raw/reference.parquet"), recordings.Z24_RECORD
    onset = int(z24[0][0][0]) + 5 * record
    slower = [recordings.stretched(z24, onset, percent, len(z24[0][0]) // 9) for percent in (3, 10)]
    yield "Z24 under shakers", 100, 4 * record, onset, z24, slower
    frame, onset = recordings.ncree_channels()
    yield "NCREE frame", 200, 70 * SECOND, 75 * SECOND, rig.between(frame, 0, onset), [frame]
    times, whole = np.arange(1_000_000) * (SECOND // 1000), asce.simulate(1000, 0, ASCE_SEED)
    broken = [
        [(times, np.r_[whole[name][:820_000], after]) for name, after in own.items()]
        for own in (asce.simulate(180, pattern, ASCE_SEED + 1) for pattern in (2, 3, 4))
    ]
    healthy = [(times, values) for values in whole.values()]
    yield "ASCE frame", 1000, 800 * SECOND, 820 * SECOND, healthy, broken


def _exchanged(rows: Rows, a: str, b: str, start: int, end: int) -> Rows:
    def spliced(own: FeatureRows, other: FeatureRows) -> FeatureRows:
        between = other[(other.times >= start) & (other.times < end)]
        return FeatureRows.concat([own[own.times < start], between, own[own.times >= end]])

    return {a: spliced(rows[a], rows[b]), b: spliced(rows[b], rows[a])}


def _checks(sensor: rig.Source, rows: FeatureRows) -> Iterator[list[swaps.Stretch]]:
    """Where a check at each time would look, if the sensor alarms."""
    if (alarm := sensor.watch(rows).alarm) == np.inf:
        return
    later = rows.times[rows.times >= int(alarm) - 1000]
    for now in later[np.linspace(0, len(later) - 1, CHECKS).astype(int)].tolist():
        watched = sensor.watch(rows[rows.times <= now])
        change, ended = watched.change, watched.evidence.episodes
        held = [(e.start, e.end) for e in (*ended, change.episode) if e and e.start <= alarm][-1:]
        periods = [(change.onset or now, now)] * change.present + held
        yield [swaps.Stretch.of(sensor.baseline.model, *period) for period in periods]


def _ratio(pair: dict[str, swaps.Baseline | None], rows: Rows, stretch: swaps.Stretch) -> float:
    if not all(pair.values()):
        return np.inf
    (start, stop), both = stretch.bounds, []
    for own, other in permutations(pair):
        kept = rows[own][(rows[own].times >= start) & (rows[own].times < stop)]
        both.append(swaps.nearness(pair[own], kept, stretch.firsts, {other: pair[other]})[other])
    return float(np.fmin.reduce([*np.maximum(*both), np.inf]))
