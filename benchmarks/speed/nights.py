"""A check after a year of nightly checks, beside one of a structure that has just begun."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed import rig
from shm_ops.times import DAY
from tests.support.portfolios import Site, at, vibration

NIGHT_S = 600
TURNS = 9


def run(folder: Path, quick: bool) -> str:
    year = 20 if quick else 365
    keys = {"rate_hz": 20, "method": {"window": "5s", "order": 3}}
    with rig.influxd(folder) as server:
        sites = [rig.open_site(server, folder / n, n, 1, **keys) for n in ("young", "old")]
        young, old = _nights(sites[0], TURNS + 1), _nights(sites[1], year + TURNS)
        next(young)
        for _ in range(year):
            next(old)
        rig.settle(server)
        times = rig.side_by_side([partial(next, young), partial(next, old)], TURNS)
    sizes = [rig.size(site.path.parent / "state") for site in sites]
    rows = [
        [title, f"{first:,.0f}", f"{last:,.0f}", f"{last / first:.2f}", _same(last / first)]
        for title, (first, last) in [("Time, ms", [1000 * t for t in times]), ("State, B", sizes)]
    ]
    return (
        f"One 20 Hz sensor that records {NIGHT_S} s a day, so that fixed costs dominate; every "
        f"night is really run, on InfluxDB. Medians of {TURNS} nights taken in turns.\n\n"
        + rig.table(["Measure", "First nights", f"From night {year}", "Ratio", "Target"], rows)
    )


def _same(ratio: float) -> str:
    return rig.verdict("the same, within 15%", ratio <= 1.15)


def _nights(site: Site, count: int) -> Iterator[None]:
    """Record all the nights; then each step of the result checks one more."""
    for night in range(count):
        times, values = vibration(NIGHT_S if night else rig.BASELINE_S, night)
        site.write("s0", times + night * DAY, values)

    def check(night: int) -> None:
        seconds = night * 86_400 + rig.BASELINE_S
        site.clock.time = at(seconds)
        assert site.run(seconds).sensors[0].windows or not night

    return map(check, itertools.count())
