"""Peak memory of one process that checks a day of data, and ten days. Linux only."""

from pathlib import Path

from benchmarks.speed import rig
from tests.support.influx_server import Influxd
from tests.support.portfolios import Site, at

TASK = """
import re, sys
import shm_ops.airflow.operators
from shm_ops import pipeline
verdict = pipeline.run(pipeline.open_workspace(sys.argv[1]), "bridge", until=int(sys.argv[2]))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print([peak, min(sensor.windows for sensor in verdict.sensors)])
"""


def run(folder: Path, quick: bool) -> str:
    day = 3600 if quick else 86_400
    cases = [("plain", max(day // 8, 3600)), ("packed", day), ("packed", 10 * day)]
    peaks = []
    with rig.influxd(folder) as server:
        sites = [_site(server, folder / str(i), layout) for i, (layout, _) in enumerate(cases)]
        for index in (0, 2):
            sensor, store = sites[index].structure.sensors[0], sites[index].workspace.store
            rig.record(store, sensor.series, {sensor.fields[0]: 0}, cases[index][1], decimals=4)
        for site, (_, seconds) in zip(sites, cases, strict=True):
            home = str(folder / "airflow")
            peak, windows = rig.in_new_process(TASK, site.path, at(seconds), AIRFLOW_HOME=home)
            assert windows * rig.LENGTH == (seconds - rig.BASELINE_S) * rig.RATE_HZ
            peaks.append(peak / 1e6)
    targets = [rig.verdict("under 500", peak < 500) for peak in peaks]
    targets[2] += "; " + rig.verdict("flat, within 10% of a day", peaks[2] <= 1.1 * peaks[1])
    rows = [
        [layout, f"{seconds / 3600:g}", f"{peak:.0f}", target]
        for (layout, seconds), peak, target in zip(cases, peaks, targets, strict=True)
    ]
    return (
        f"Peak resident memory of a new process that imports the Airflow operators and runs every "
        f"step on two {rig.RATE_HZ} Hz sensors, as many as a task reads at once. Both layouts "
        "are read in slices of one size; the long runs are packed because they load faster.\n\n"
        + rig.table(["Layout", "Hours", "Peak, MB", "Target"], rows)
    )


def _site(server: Influxd, folder: Path, layout: str) -> Site:
    """The second sensor finds the first one's samples by other tags, which saves loading more."""
    site = rig.open_site(server, folder, layout, 2, source={"packed": layout == "packed"})
    site.data["structures"][0]["sensors"][1]["source"] = {"tags": {"sensor": "s0"}}
    site.reload()
    return site
