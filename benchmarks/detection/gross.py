"""Cracks that are nearly hinges, which change the modes' shapes; and the loss of sensors."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.detection import structure as rig
from benchmarks.detection.bridges import Site
from benchmarks.detection.girders import Girders
from benchmarks.detection.structure import Source, median, share, table
from shm_ops.errors import InputError
from shm_ops.method.modes.model import ModeRows
from shm_ops.simulate.bridge import Bridge
from shm_ops.times import DAY, HOUR

SEEDS = range(1670, 1682)
FALLS, PLACES, FOLLOWED = (8, 12, 20, 30, 45), 4, 2 * DAY


def trial(seed: int, simulator: type = Bridge) -> tuple[list[list[float]], list[bool]]:
    """Each place's delay for each fall, and whether each sensor alarms when it is the last."""
    site, rng = Site(seed, every=2 * HOUR, simulator=simulator), np.random.default_rng([seed, 3])
    baseline = site.observe(site.start, site.end)[0]
    source = Source.learn(site.measured(baseline), site.end, tracker=site.tracker)

    def alarm(*later: ModeRows) -> float:
        return source.watch(site.measured(ModeRows.concat([baseline, *later]))).alarm

    delays = np.full((PLACES, len(FALLS)), np.nan)
    for place in delays:
        at = site.end + int(rng.integers(15 * 24, 330 * 24)) * HOUR
        before = site.observe(at - 10 * DAY, at)[0]
        span, centre = int(rng.integers(len(site.bridge.spans))) + 1, rng.uniform(0.05, 0.95)
        for index, percent in enumerate(FALLS):
            try:
                crack = site.bridge.crack(percent, span, centre)
            except InputError:  # Not even a hinge there lowers a mode so far.
                break
            later = site.observe(at, at + FOLLOWED, damage=lambda _, crack=crack: crack)[0]
            place[index] = alarm(before, later) - at
    channels, alone = site.samples(site.bridge, site.times(site.end, site.end + FOLLOWED)), []
    for last in channels:
        left = [own if own is last else (own[0][:0], own[1][:0]) for own in channels]
        rows = rig.track(site.tracker, left, site.bridge.rate_hz, site.baseline)
        alone.append(bool(np.isfinite(alarm(rows))))
    return delays.tolist(), alone


def run(seeds: Sequence[int] = SEEDS) -> str:
    trials = [
        found
        for simulator in (Bridge, Girders)
        for found in rig.over_seeds(partial(trial, simulator=simulator), seeds)
    ]
    delays, lines = np.concatenate([own for own, _ in trials]), []
    for index, percent in enumerate(FALLS):
        made = delays[~np.isnan(delays[:, index])]
        own = made[:, index]
        later = share(own > made[:, 0] + 2 * HOUR) if index else "-"
        found = share((own >= 0) & (own <= FOLLOWED))
        longest = f"{own.max() / HOUR:.0f} h"
        lines.append([f"{percent}%", found, median(own, HOUR, "h"), longest, later])
    header = ["Crack", "Found in 2 d", "Median delay", "Longest", "Over a record later than 8%"]
    alone = share(alarmed for _, own in trials for alarmed in own)
    title = f"Gross cracks, seeds {seeds[0]} to {seeds[-1]}"
    return f"{table(title, header, lines)}\n\nFalse alarms with one sensor left: {alone}."
