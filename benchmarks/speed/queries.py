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
    structures, days = (50, 20) if quick else (1000, 365)
    stop, rows = now(), []
    with rig.influxd(folder) as server, server.store() as store:
        portfolio = load_portfolio(large_portfolio(folder, structures, url=server.url))
        database = portfolio.results_database
        store.ensure_database(database)
        grafana_scale.fill(store, database, stop, structures, SENSORS, days)
        rig.settle(server)
        shown = {"structure": grafana_scale.STRUCTURE, "sensor": grafana_scale.SENSOR}
        for span in (7, days):
            groups = defaultdict(list)
            for query in filled(portfolio, **shown, start=stop - span * DAY, stop=stop):
                took = rig.seconds(partial(store.query, database, query.text))
                groups[query.where.partition(":")[0]].append((took, query.where))
            rows += [_row(name, span, timed) for name, timed in groups.items()]
    header = ["Queries of", "Days shown", "Count", "Median, s", "All, s", "Slowest, s", "Which"]
    return (
        f"{structures:,} structures of {SENSORS} sensors with {days} nightly checks. The structure "
        "shown has a window a minute throughout; the other structures' sensors have only their "
        "latest status. Each query runs once, and its time includes parsing the reply.\n\n"
        + rig.table(header, rows)
    )


def _row(name: str, span: int, timed: list[tuple[float, str]]) -> list[object]:
    times, (slowest, where) = [took for took, _ in timed], max(timed)
    figures = (f"{figure:.2f}" for figure in (statistics.median(times), sum(times), slowest))
    return [name, span, len(times), *figures, where.partition(":")[2].strip()]
