"""Windows that the default detector scores in a second of one core."""

import time
from pathlib import Path

from benchmarks.speed import rig
from shm_ops.method.detectors import make_detector
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.simulate.features import TEMPERATURE, Scenario, simulate
from shm_ops.times import DAY, SECOND

PERIOD = rig.LENGTH * SECOND // rig.RATE_HZ
NIGHT = DAY // PERIOD
"""Default windows in a day: what one update is given."""


def run(folder: Path, quick: bool) -> str:
    rows = []
    for count in (7, rig.ORDER):
        rate = _rate(count, nights=2 if quick else 5)
        rows.append([count, f"{rate:,.0f}", rig.verdict("at least 50,000", rate >= 50_000)])
    return (
        f"Simulated features with a temperature, in updates of {NIGHT:,} windows; CPU time.\n\n"
        + rig.table(["Features", "Windows/s", "Target"], rows)
    )


def _rate(features: int, nights: int) -> float:
    scenario = Scenario(sensors=1, features=features, period=PERIOD)
    (rows,) = simulate(scenario, (3 + nights) * NIGHT, seed=0).values()
    detector = make_detector("robust", DetectorSettings(temperatures=(TEMPERATURE,)))
    model = detector.fit(rows[: 3 * NIGHT])
    state, started = detector.start(model), time.process_time()
    for first in range(3 * NIGHT, len(rows), NIGHT):
        state, _ = detector.update(model, state, rows[first : first + NIGHT])
    return nights * NIGHT / (time.process_time() - started)
