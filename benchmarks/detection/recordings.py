"""The public recordings: Telegraph Road, Z24 and the NCREE frame."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.detection.structure import Structure, extract, table
from shm_ops.method import features
from shm_ops.method.rows import FeatureRows, Floats, Ints
from shm_ops.times import HOUR, SECOND

DATA = Path(os.environ.get("SHM_OPS_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
_RECORD = 12_000
_DROPS = (0.05, 0.04, 0.03, 0.025, 0.02, 0.015, 0.01)
_BASELINES_H = range(24, 105, 8)
_Z24_DAMAGE, _Z24_DEADLINE = 3462, 3522


def telegraph_road() -> str:
    frame = pd.read_parquet(DATA / "telegraph_road/acceleration.parquet")
    times = _times(frame.pop("time"))
    samples = {name: frame[name].to_numpy(float, na_value=np.nan) for name in frame}
    settings = features.resolve(features.FeatureSettings("ar", 200.0), 80 * HOUR / SECOND)
    rows = {name: extract(settings, times, x) for name, x in samples.items()}
    structure = Structure(rows, times[0] + 80 * HOUR)
    healthy = structure.watch(rows)
    lines = [["none", _after(healthy.alarm, times[0], HOUR, "h"), f"{healthy.peak():.1f}"]]
    onset = times[45 * _RECORD]
    for drop in _DROPS:
        lowered = {n: extract(settings, times, _lower(x, 45, drop)) for n, x in samples.items()}
        watched = structure.watch(lowered)
        peak = watched.peak(onset + 24 * HOUR)
        lines.append([f"{drop:.1%}", _after(watched.alarm, onset, HOUR, "h"), f"{peak:.1f}"])
    problems = [f"{name}: {reason}" for name, reason in structure.refused.items()]
    problems += [f"{name}: silent" for name, s in healthy.scored.items() if not len(s.faults)]
    header = ["Frequencies lowered by", "Alarm after", "Highest log-odds (within 24 h of a drop)"]
    title = f"Telegraph Road: {settings.window_s:g} s windows, AR({settings.order})"
    found = "Sensor problems: " + "; ".join(problems)
    return "\n\n".join([table(title, header, lines), found, _other_baselines(rows, times[0])])


def _other_baselines(rows: dict[str, FeatureRows], start: int) -> str:
    peaks = [Structure(rows, start + hours * HOUR).watch(rows).peak() for hours in _BASELINES_H]
    line = ["Highest healthy log-odds", *(f"{peak:.1f}" for peak in peaks)]
    header = ["Baseline, h", *map(str, _BASELINES_H)]
    return table("Telegraph Road as recorded, on other baselines", header, [line])


def z24() -> str:
    frame = pd.read_csv(DATA / "z24/frequencies.csv")
    times, values = _times(frame["time"]), frame.filter(like="_hz").to_numpy()
    lines = []
    for names in (("temp",), ("Tair",), ("temp", "Tair"), ()):
        rows = {"deck": FeatureRows(times, values, {}, {n: frame[n].to_numpy() for n in names})}
        runs = [Structure(rows, times[n], names).watch(rows) for n in range(2500, 3001, 10)]
        alarms = np.searchsorted(times, [run.alarm for run in runs])
        timely = alarms[(alarms >= _Z24_DAMAGE) & (alarms <= _Z24_DEADLINE)]
        lines.append(
            [
                ", ".join(names) or "none",
                f"{np.sum(alarms < _Z24_DAMAGE)} of {len(runs)}",
                f"{len(timely)} of {len(runs)}",
                f"{timely.min()} to {timely.max()}" if len(timely) else "-",
                f"{max(run.peak(times[_Z24_DAMAGE]) for run in runs):.1f}",
            ]
        )
    header = [
        "Covariates",
        "Early alarms",
        "Alarm by row 3522",
        "At rows",
        "Highest healthy log-odds",
    ]
    return table("Z24: baselines of 2,500 to 3,000 rows, in steps of 10", header, lines)


def ncree() -> str:
    healthy, damaged = (pd.read_csv(DATA / f"ncree_frame/{n}.csv") for n in ("healthy", "damaged"))
    frame = pd.concat([healthy, damaged])
    times = np.arange(len(frame)) * (SECOND // 200)
    settings = features.FeatureSettings("ar", 200.0, window_s=1.0, order=12)
    rows = {name: extract(settings, times, frame[name].to_numpy(float)) for name in frame}
    watched, onset = Structure(rows, 92 * SECOND).watch(rows), times[len(healthy)]
    di1 = ", ".join(f"{n} {s.evidence.di1[-1]:.0f}" for n, s in watched.scored.items())
    line = [f"{watched.peak(onset):.1f}", _after(watched.alarm, onset, SECOND, "s"), di1]
    header = ["Highest healthy log-odds", "Alarm after", "DI1 at the last window"]
    return table("NCREE frame: 1 s windows, AR(12), 92 s baseline", header, [line])


def _lower(samples: Floats, first: int, drop: float) -> Floats:
    """Stretch the records from ``first`` on, which lowers every frequency.

    That empties the top of the band, which would give the change away; it is filled again.
    """
    records = samples.reshape(-1, _RECORD).copy()
    zero = records[first:].mean(axis=1, keepdims=True)
    centred = records[first:] - zero
    stretched = signal.resample(centred, round(_RECORD / (1 - drop)), axis=1)[:, :_RECORD]
    top = np.fft.rfft(centred)
    top[:, : int(_RECORD / 2 * (1 - drop))] = 0
    records[first:] = zero + stretched + np.fft.irfft(top)
    return records.ravel()


def _times(column: pd.Series) -> Ints:
    return pd.to_datetime(column).dt.as_unit("ns").astype("int64").to_numpy()


def _after(alarm: float, onset: int, unit: int, name: str) -> str:
    return f"{(alarm - onset) / unit:.0f} {name}" if np.isfinite(alarm) else "no alarm"
