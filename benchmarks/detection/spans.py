"""Which span is named at the alarm, for cracks of 2% on both simulated bridges."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.bridges import DEADLINES, Site
from benchmarks.detection.girders import Girders
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.location import Ranking
from shm_ops.method.modes.model import ModeRows
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.bridge import Bridge
from shm_ops.times import DAY

SEEDS = range(1700, 1730)
CRACKS = 6


def trial(seed: int, simulator: type = Bridge) -> list[tuple[str, Ranking]]:
    """The cracked span and the ranking, for each crack that alarms in time."""
    site, rng = Site(seed, simulator=simulator), np.random.default_rng([seed, 2])
    if len(site.bridge.spans) == 1:
        return []
    at, found = site.end + DAY, []
    before, own = site.observe(site.start, at, sensors=True)
    modes = Source.learn(site.measured(before), site.end, tracker=site.tracker)
    sensors = rig.learn_sensors(own, site.end)
    for _ in range(CRACKS):
        crack = site.crack(2, rng)
        later, rows = site.observe(
            at, at + DEADLINES[2], damage=lambda _, crack=crack: crack, sensors=True
        )
        seen = ModeRows.concat([before, later])
        if not at <= (alarm := modes.watch(site.measured(seen)).alarm) < np.inf:
            continue
        seen, di1 = seen[seen.times <= alarm], {}
        for name, source in sensors.items():
            joined = FeatureRows.concat([own[name], rows[name]])
            di1[name] = float(source.watch(joined[joined.times <= alarm]).evidence.di1[-1])
        change = modes.watch(site.measured(seen)).change
        ranking = rig.locate(site.bridge.members, di1, site.tracker.model, seen, change)
        found.append((f"span {crack.span}", ranking))
    return found


def run(seeds: Sequence[int] = SEEDS) -> str:
    lines = []
    for name, simulator in ("One girder", Bridge), ("Two girders", Girders):
        trials = rig.over_seeds(partial(trial, simulator=simulator), seeds)
        cracks = [crack for found in trials for crack in found]
        first = np.array([ranking.members[0][0] == span for span, ranking in cracks])
        alone = np.array([ranking.decisive for _, ranking in cracks])
        named = share(span in ranking.summary for span, ranking in cracks)
        lines.append([name, share(first), share(first[alone]), named])
    header = ["Simulator", "Right span first", "When one is named alone", "Among those named"]
    return table(f"The span of a 2% crack, seeds {seeds[0]} to {seeds[-1]}", header, lines)
