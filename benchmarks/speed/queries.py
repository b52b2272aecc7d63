"""Every dashboard and alert-rule query, on a year of results of a large portfolio."""

import statistics
from collections import defaultdict
from functools import partial
from pathlib import Path

from benchmarks.speed import rig
from benchmarks.speed.dags import SENSORS, large_portfolio
from shm_ops.config import load_portfolio
from shm_ops.grafana.queries import filled
from shm_ops.times import DAY, now
from tests.support import grafana_scale


def run(folder: Path, quick: bool) -> str:
    structures, nights, days = (50, 3, 20) if quick else (1000, 30, 365)
    stop, rows = now(), []
    with rig.influxd(folder) as server, server.store() as store:
        portfolio = load_portfolio(large_portfolio(folder, structures, url=server.url))
        database = portfolio.results_database
        store.ensure_database(database)
        grafana_scale.fill(store, database, stop, structures, SENSORS, nights, window=DAY)
        grafana_scale.fill(store, database, stop, 1, SENSORS, days)
        rig.settle(server)
        shown = {"structure": grafana_scale.STRUCTURE, "sensor": grafana_scale.SENSOR}
        shown["revision"] = grafana_scale.REVISION
        for span in (7, days):
            groups = defaultdict(list)
            for query in filled(portfolio, **shown, start=stop - span * DAY, stop=stop):
                took = rig.seconds(partial(store.query, database, query.text))
                owner = query.where.partition(":")[0]
                groups["alert rules" if owner.startswith("rule ") else owner].append(
                    (took, query.where)
                )
            rows += [_row(name, span, timed) for name, timed in groups.items()]
    header = ["Queries of", "Days shown", "Count", "Median, s", "All, s", "Slowest, s", "Which"]
    return (
        f"{structures:,} structures of {SENSORS} sensors with {nights} nightly checks. The "
        f"structure shown has {days} days of checks, and of scores at a window a minute; the other "
        "structures' sensors have only their latest status. Each query runs once, and "
        "its time includes parsing the reply.\n\n" + rig.table(header, rows)
    )


def _row(name: str, span: int, timed: list[tuple[float, str]]) -> list[object]:
    times, (slowest, where) = [took for took, _ in timed], max(timed)
    figures = (f"{figure:.2f}" for figure in (statistics.median(times), sum(times), slowest))
    return [name, span, len(times), *figures, where.removeprefix(f"{name}: ")]
