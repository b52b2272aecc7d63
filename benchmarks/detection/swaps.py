"""Exchange each pair of sensors' rows, where the features decide: is it told from damage?"""

from collections.abc import Iterator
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
    lines = []
    for name, rate_hz, baseline, onset, healthy, damaged in _cases():
        settings = features.resolve(features.FeatureSettings("ar", rate_hz), baseline / SECOND)
        rows, *changed = (
            {str(k): rig.extract(settings, own) for k, own in enumerate(samples)}
            for samples in (healthy, *damaged)
        )
        sensors = rig.learn_sensors(rows, int(healthy[0][0][0]) + baseline)
        later = rows["0"].times[rows["0"].times > onset]
        pairs = [*permutations(sensors, 2)]
        swapped = [
            ratio
            for a, b in pairs
            for end in (int(later[len(later) // 2]), rig.FOREVER)
            for ratio in _ratios(sensors, a, b, _exchanged(rows, a, b, onset, end))
        ]
        damage = [r for own in changed for a, b in pairs for r in _ratios(sensors, a, b, own)]
        shares = (rig.share(r < swaps.NEARER for r in own) for own in (swapped, damage))
        lines.append(
            [name, next(shares), f"{max(swapped):.2f}", next(shares), f"{min(damage):.2f}"]
        )
    header = [
        "Data",
        "Swaps recognised",
        "Highest ratio",
        "Damage taken for a swap",
        "Lowest ratio",
    ]
    return rig.table("Swapped cables", header, lines)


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


def _ratios(sensors: dict[str, rig.Source], a: str, b: str, rows: Rows) -> Iterator[float]:
    """As a check at each time would find, if the first sensor alarms."""
    if (alarm := sensors[a].watch(rows[a]).alarm) == np.inf:
        return
    later = rows[a].times[rows[a].times >= int(alarm) - 1000]
    for now in later[np.linspace(0, len(later) - 1, CHECKS).astype(int)].tolist():
        watched = sensors[a].watch(rows[a][rows[a].times <= now])
        change, ended = watched.change, watched.evidence.episodes
        held = [(e.start, e.end) for e in (*ended, change.episode) if e and e.start <= alarm][-1:]
        stretches = [(change.onset or now, now)] * change.present + held
        yield min(_ratio(sensors, a, b, rows, *stretch) for stretch in stretches)


def _ratio(
    sensors: dict[str, rig.Source], a: str, b: str, rows: Rows, onset: int, end: int
) -> float:
    firsts, both = swaps.starts(sensors[a].baseline.model, onset, end), []
    for own, other in (a, b), (b, a):
        kept = rows[own][(rows[own].times >= firsts.min()) & (rows[own].times <= end)]
        theirs = {other: sensors[other].baseline}
        both.append(swaps.nearness(sensors[own].baseline, kept, firsts, theirs)[other])
    return float(np.nanmin(np.maximum(*both)))
