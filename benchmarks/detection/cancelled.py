"""Falls of 10% that grow before and during Z24's longest frost, which may cancel them."""

import numpy as np

from benchmarks.detection.hard_days import BASELINE_ROWS, THERMOMETERS, growing, nightly
from benchmarks.detection.recordings import frequency_rows
from benchmarks.detection.structure import Source, share, table
from shm_ops.times import DAY, HOUR

SEED, ONSET_ROWS, HOURS = 11510, range(1101, 1500, 2), (1, 3, 6, 12)


def trials(hours: int, *covariates: str) -> list[tuple[float, bool]]:
    """What became of each fall, with a row every ``hours``. Half of the falls are nearly even."""
    whole, rng = frequency_rows("z24/frequencies.csv", *covariates), np.random.default_rng(SEED)
    rows, found = whole[np.unique(whole.times // (hours * HOUR), return_index=True)[1]], []
    for length in BASELINE_ROWS:
        source = Source.learn(rows, int(whole.times[length]))
        for at in whole.times[ONSET_ROWS].tolist():
            source, weeks = source.until(rows, at), rows[rows.times <= at + 40 * DAY]
            for least in 3, 7:
                shape, days = rng.uniform(least, 10, 4), int(rng.integers(2, 20))
                fall = growing((10 * shape / shape.max()).tolist(), days, weeks, at)
                found.append(nightly(source, *fall, fewest=6 // hours))
    return found


def run() -> str:
    lines = []
    for hours in HOURS:
        found = [np.transpose(trials(hours, *names)) for names in THERMOMETERS.values()]
        never = share(np.isinf(np.concatenate([delays for delays, _ in found])))
        lines.append([f"{hours} h", *(share(healthy) for _, healthy in found), never])
    header = ["A row every", *(f"Read healthy, with {own}" for own in THERMOMETERS), "No alarm"]
    return table("Falls of 10% that grow as the frost does", header, lines)
