"""Identification and tracking against the truth: simulated bridges and the ASCE frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.detection import structure as rig
from benchmarks.detection.bridges import Site
from benchmarks.detection.structure import share, table
from shm_ops.method.medians import nan_median
from shm_ops.method.modes.ssi import mac
from shm_ops.method.modes.tracking import Tracker
from shm_ops.simulate import asce
from shm_ops.simulate.episodes import Episode
from shm_ops.times import DAY, HOUR, LATEST, SECOND

SEEDS = range(1420, 1440)
PASSBAND = 0.4
"""The sensors can see the modes below this share of the rate, where their filter cuts in."""
PUBLISHED = {0: (9.41, 25.54, 38.66, 48.01), 1: (6.24, 21.53, 37.37, 47.83)}


def trial(seed: int) -> list[tuple[list[bool], int, list[float], list[float]]]:
    """With and without a generator: which modes are right, how many are spurious, and errors."""
    site, outcomes = Site(seed), []
    for extra in (), (Episode("generator", 0, LATEST, seed),):
        bridge = replace(site.bridge, episodes=(*site.bridge.episodes, *extra))
        week = range(site.start, site.start + 7 * DAY, 3 * HOUR)
        model = rig.survey(site.samples(bridge, week), bridge.rate_hz, site.start, site.baseline)
        truth = np.median([bridge.natural_frequencies(time) for time in week], axis=0)
        errors = np.abs(np.log(np.array([[mode.frequency_hz] for mode in model.modes]) / truth))
        macs = mac(
            np.array([mode.shape * model.scales for mode in model.modes]), bridge.mode_shapes() + 0j
        )
        found, true = linear_sum_assignment(np.minimum(100 * errors, 5) - macs)
        real = errors[found, true] < 0.03
        right = set(true[(errors[found, true] < 0.005) & (macs[found, true] > 0.95)])
        day = site.times(site.start + 8 * DAY, site.start + 9 * DAY)
        rows = rig.track(Tracker(model), site.samples(bridge, day), bridge.rate_hz, site.baseline)
        then = np.array([bridge.natural_frequencies(time) for time in day])[:, true[real]]
        seen = truth[true[real]] < PASSBAND * bridge.rate_hz
        daily = np.abs(nan_median(np.log(rows.frequencies_hz[:, found[real]] / then)))[seen]
        dampings = (
            np.array([mode.damping for mode in model.modes])[found[real]]
            / bridge.dampings[true[real]]
        )
        visible = np.flatnonzero(truth < PASSBAND * bridge.rate_hz)
        outcomes.append(
            (
                [k in right for k in visible],
                len(model.modes) - int(real.sum()),
                [*daily],
                [*dampings[seen]],
            )
        )
    return outcomes


def run(seeds: Sequence[int] = SEEDS) -> str:
    lines = []
    for name, runs in zip(
        ("Ordinary", "With a generator"),
        zip(*rig.over_seeds(trial, seeds), strict=True),
        strict=True,
    ):
        right, spurious, daily, dampings = zip(*runs, strict=True)
        errors, ratios = np.concatenate(daily), np.concatenate(dampings)
        lines.append(
            [
                name,
                share(np.concatenate(right)),
                str(sum(spurious)),
                share(errors < 0.002),
                f"{np.median(np.abs(ratios - 1)):.0%}",
            ]
        )
    header = [
        "Baseline",
        "Within 0.5%, MAC over 0.95",
        "Spurious",
        "A day's estimate within 0.2%",
        "Median error of damping",
    ]
    return (
        table(f"Modes of simulated bridges, seeds from {seeds[0]}", header, lines)
        + "\n\n"
        + _frame(seeds[0])
    )


def _frame(seed: int) -> str:
    times = np.arange(800_000) * (SECOND // 1000)
    records = {p: [(times, x) for x in asce.simulate(800, p, seed).values()] for p in PUBLISHED}
    models = {
        p: rig.survey(samples, asce.RATE_HZ, 0, 800 * SECOND) for p, samples in records.items()
    }
    tracked = rig.track(Tracker(models[0]), records[1], asce.RATE_HZ, 800 * SECOND)
    found = [
        ("Healthy, identified", 0, models[0].hz.tolist()),
        ("Storey 1 unbraced, identified", 1, models[1].hz.tolist()),
        ("The same, tracked from the healthy modes", 1, nan_median(tracked.frequencies_hz)),
    ]
    lines = [
        [name, *(", ".join(f"{hz:.2f}" for hz in row) for row in (own, PUBLISHED[p]))]
        for name, p, own in found
    ]
    return table("Modes of the ASCE frame, Hz", ["Case", "Found", "Published"], lines)
