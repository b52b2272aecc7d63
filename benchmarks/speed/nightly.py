"""The whole nightly check on a real InfluxDB, in each layout, against its two yardsticks."""

import itertools
import statistics
import time
import urllib.parse
import urllib.request
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from influxdb import InfluxDBClient

from benchmarks.speed import rig
from benchmarks.speed.rig import BASELINE_S, LENGTH, ORDER, RATE_HZ
from tests.support.influx_server import Influxd
from tests.support.portfolios import Site, assert_same_series, at

SENSORS = 4
SCRIPT, FETCH, FETCH_ALL = (
    "The obvious script",
    "Fetch and discard, one sensor after another",
    "Fetch and discard, all sensors at once",
)
_folders = itertools.count()


@dataclass(frozen=True)
class Layout:
    title: str
    database: str
    night_s: int
    sensors: int = SENSORS
    source: dict[str, Any] = field(default_factory=dict)
    decimals: int | None = 6

    def open(self, server: Influxd, folder: Path) -> Site:
        folder = folder / str(next(_folders))
        return rig.open_site(server, folder, self.database, self.sensors, source=self.source)


class Timing(NamedTuple):
    rate: float
    """Million samples a second."""
    worker_cpu: float
    server_cpu: float
    """Seconds for a million samples."""


def run(folder: Path, quick: bool) -> str:
    night_s, day_s = (600, 3600) if quick else (3600, 86_400)
    packed = {"packed": True}
    shared = {"tags": {"structure": "{structure}"}, "field": "{sensor}"}
    layouts = plain, _, same, day, _ = [
        Layout("One point a sample", "plain", night_s),
        Layout("Four sensors a point", "shared", night_s, source=shared),
        Layout("Packed, the same data", "same", night_s, source=packed),
        Layout("Packed, a whole night", "day", day_s, 2, packed),
        Layout("Packed, values that need float64", "wide", day_s // 2, 2, packed, None),
    ]
    timings, sites = defaultdict(list), {}
    with rig.influxd(folder) as server:
        ingest = {layout.title: _ingest(server, folder, layout) for layout in layouts}
        rig.settle(server)
        for _ in range(1 if quick else 3):
            for title, timing in _yardsticks(server, night_s).items():
                timings[title].append(timing)
            for layout in layouts:
                site = sites[layout.title] = layout.open(server, folder)
                timings[layout.title].append(_night(server, site, layout))
        assert_same_series(sites[same.title].series(), sites[plain.title].series())
        rig.settle(server)
        disk = _disk(server, layouts, ingest, sites[day.title], day)
        version = server.store().version()
    medians = {k: Timing(*map(statistics.median, zip(*v, strict=True))) for k, v in timings.items()}
    method = (
        f"InfluxDB {version} on the same cores. {RATE_HZ} Hz, six decimals, default settings "
        f"({LENGTH} samples a window, AR({ORDER})). A check is `pipeline.run` after the baseline: "
        f"read, extract, score, assess, write, save. It covers {night_s} s of {SENSORS} sensors; "
        f"a whole night is {day_s} s of 2 (half that for float64). The obvious script (`influxdb` "
        "client, pandas, statsmodels) reads and fits one of those sensors and writes nothing. "
        "Medians of runs taken in turns. Packed and plain gave the same series."
    )
    return "\n\n".join([method, _speeds(medians), _targets(medians, plain, day), disk])


def _ingest(server: Influxd, folder: Path, layout: Layout) -> float:
    """Write the layout's data, and give the million samples written a second."""
    site, seconds = layout.open(server, folder), BASELINE_S + layout.night_s
    by_series: dict[str, Any] = {}
    for seed, sensor in enumerate(site.structure.sensors):
        by_series.setdefault(repr(sensor.series), (sensor.series, {}))[1][sensor.fields[0]] = seed
    write = partial(rig.record, site.workspace.store, seconds=seconds, decimals=layout.decimals)
    took = sum(rig.seconds(partial(write, *where)) for where in by_series.values())
    return layout.sensors * seconds * RATE_HZ / 1e6 / took


def _timed(server: Influxd, work: Any, samples: int) -> Timing:
    worker, database = time.process_time(), rig.cpu_seconds(server)
    took, millions = rig.seconds(work), samples / 1e6
    worker, database = time.process_time() - worker, rig.cpu_seconds(server) - database
    return Timing(millions / took, worker / millions, database / millions)


def _night(server: Influxd, site: Site, layout: Layout) -> Timing:
    site.run(BASELINE_S)
    samples = layout.sensors * layout.night_s * RATE_HZ

    def check() -> None:
        sensors = site.run(BASELINE_S + layout.night_s).sensors
        assert sum(sensor.windows for sensor in sensors) * LENGTH == samples, sensors[0].reason

    return _timed(server, check, samples)


def _yardsticks(server: Influxd, night_s: int) -> dict[str, Timing]:
    start, stop, each = at(BASELINE_S), at(BASELINE_S + night_s), night_s * RATE_HZ
    night = f"time >= {start} AND time < {stop}"
    queries = [
        f"SELECT value FROM acceleration WHERE sensor = 's{i}' AND {night}" for i in range(SENSORS)
    ]

    def fetch(streams: int) -> None:
        with ThreadPoolExecutor(streams) as pool:
            assert min(pool.map(partial(_discard, server), queries)) > 20 * each

    return {
        SCRIPT: _timed(server, partial(_obvious_script, server, queries[0]), each),
        FETCH: _timed(server, partial(fetch, 1), SENSORS * each),
        FETCH_ALL: _timed(server, partial(fetch, SENSORS), SENSORS * each),
    }


def _discard(server: Influxd, query: str) -> int:
    text = urllib.parse.urlencode({"db": "plain", "q": query, "epoch": "ns", "chunked": "true"})
    request = urllib.request.Request(f"{server.url}/query?{text}", None, {"Accept": "text/csv"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return sum(map(len, iter(partial(reply.read, 1 << 20), b"")))


def _obvious_script(server: Influxd, query: str) -> None:
    client = InfluxDBClient("127.0.0.1", urllib.parse.urlsplit(server.url).port, database="plain")
    frame = pd.DataFrame(client.query(query, epoch="ns").get_points())
    rig.statsmodels_fits(frame["value"].to_numpy().reshape(-1, LENGTH), ORDER)


def _speeds(medians: dict[str, Timing]) -> str:
    header = ["Path", "M samples/s", "Worker CPU, s per M", "InfluxDB CPU, s per M"]
    return rig.table(header, [[k, *(f"{n:.3g}" for n in v)] for k, v in medians.items()])


def _targets(medians: dict[str, Timing], plain: Layout, day: Layout) -> str:
    rows = []
    for ours, theirs, least in [
        (plain, FETCH, 0.8),
        (plain, FETCH_ALL, 0.8),
        (plain, SCRIPT, 4),
        (day, SCRIPT, 30),
    ]:
        ratio = medians[ours.title].rate / medians[theirs].rate
        met = rig.verdict(f"at least {least}", ratio >= least)
        rows.append([ours.title, theirs, f"{ratio:.2f}", met])
    return rig.table(["Check", "Against", "Ratio", "Target"], rows)


def _disk(
    server: Influxd, layouts: list[Layout], ingest: dict[str, float], site: Site, day: Layout
) -> str:
    def stored(database: str, layout: Layout) -> float:
        samples = layout.sensors * (BASELINE_S + layout.night_s) * RATE_HZ
        return rig.size(server.directory / "data" / database, "*.tsm") / samples

    rows = [[x.title, f"{stored(x.database, x):.2f}", f"{ingest[x.title]:.2g}"] for x in layouts]
    results = stored(site.workspace.portfolio.results_database, day)
    state = rig.size(site.path.parent / "state") / day.sensors
    return (
        rig.table(["Layout", "Bytes a sample on disk", "Written, M samples/s"], rows)
        + f"\n\nFeatures and scores take {results * LENGTH:.0f} bytes a window on disk, and the "
        f"state {state / 1000:.0f} kB a sensor."
    )
