"""Falls of 10% that grow before and during Z24's longest frost, which may cancel them."""

from dataclasses import replace

import numpy as np

from benchmarks.detection.hard_days import BASELINE_ROWS, SIGHTINGS, THERMOMETERS, growing, nightly
from benchmarks.detection.recordings import frequency_rows, thinned
from benchmarks.detection.structure import Source, share, table
from shm_ops.times import DAY, HOUR

SEED, ONSET_ROWS, HOURS = 11511, range(1101, 1500, 2), (1, 3, 6, 12, 24)
HIGH_C = 3, 5, 7, 10


def trials(covariates: list[str], hours: int = 1, high_c: float = 0) -> list[tuple[float, bool]]:
    """What became of each fall, with a row every ``hours``. Half of the falls are nearly even.

    The thermometer reads ``high_c`` too high from the end of the baseline.
    """
    whole, rng = frequency_rows("z24/frequencies.csv", *covariates), np.random.default_rng(SEED)
    sound, found = thinned(whole, hours), []
    rows = replace(sound, covariates={name: own + high_c for name, own in sound.covariates.items()})
    wait = max(SIGHTINGS * hours * HOUR - 2 * DAY, 0)
    for length in BASELINE_ROWS:
        source = Source.learn(sound, int(whole.times[length]))
        for at in whole.times[ONSET_ROWS].tolist():
            source, weeks = source.until(rows, at), rows[rows.times <= at + 40 * DAY]
            for least in 3, 7:
                shape, days = rng.uniform(least, 10, 4), int(rng.integers(2, 20))
                fallen, grown = growing((10 * shape / shape.max()).tolist(), days, weeks, at)
                found.append(nightly(source, fallen, grown + wait, fewest=6 // hours))
    return found


def run() -> str:
    cases = {f"A row every {hours} h": (hours, 0) for hours in HOURS}
    cases |= {f"A thermometer {high} °C high": (1, high) for high in HIGH_C}
    lines = []
    for name, (hours, high) in cases.items():
        used = [names for names in THERMOMETERS.values() if names or not high]
        delays, healthy = np.transpose([trials(names, hours, high) for names in used], (2, 0, 1))
        lines.append(
            [name, *map(share, healthy), *["-"] * bool(high), share(np.isinf(delays).flat)]
        )
    header = ["Data", *(f"Read healthy, with {own}" for own in THERMOMETERS), "No alarm in 40 d"]
    return table("Falls of 10% that grow as the frost does", header, lines)
