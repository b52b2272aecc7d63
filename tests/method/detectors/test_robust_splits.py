"""Frequencies give the same evidence and description however their rows are split into checks."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from shm_ops.stores.documents.codec import decode, encode
from shm_ops.times import DAY, HOUR, MINUTE
from tests.support.streams import END, ONSET, detector, moved, stream


def troubled(rng):
    """Frost or not, then falls that pass and stay, gaps, blank rows and wrong readings."""
    weather, thermometer = rng.choice(["mild", "frost"]), rng.choice(["sound", "none"])
    period = int(rng.choice([3 * MINUTE, HOUR]))
    rows = stream(int(rng.integers(99)), 42, period, str(weather), str(thermometer))
    rows = moved(rows, [6 * (weather == "frost")] * 4)

    def spell():
        start = ONSET + int(rng.integers(9 * DAY))
        return start, start + int(rng.integers(HOUR, 2 * DAY))

    for _ in range(2):
        rows = moved(rows, -rng.uniform(0, 14) * rng.uniform(0.7, 1, 4), *spell())
    rows = moved(rows, -rng.uniform(0, 12, 4), spell()[0])
    blank, gap = ((rows.times >= a) & (rows.times < b) for a, b in (spell(), spell()))
    missing = blank[:, None] | (rng.random(rows.values.shape) < 0.1)
    start, stop = spell()
    wrong = rng.choice([-55, 0, 45]) * ((rows.times >= start) & (rows.times < stop + DAY))
    read = {name: air + wrong for name, air in rows.covariates.items()}
    return replace(rows, values=np.where(missing, np.nan, rows.values), covariates=read)[~gap]


def episode(found):
    return found and (found.start, found.end, found.kind, pytest.approx(found.percent, nan_ok=True))


@pytest.mark.parametrize("seed", range(6))
def test_any_split_through_stored_state_gives_the_same(seed):
    rng, robust = np.random.default_rng(seed), detector()
    rows = troubled(rng)
    model, rows = robust.fit(rows[rows.times < END]), rows[rows.times >= END]
    last, whole = robust.update(model, robust.start(model), rows)
    cuts = rng.integers(len(rows), size=20)
    state, parts = robust.start(model), []
    for low, high in pairwise([0, *sorted([1, *cuts, *cuts + 1]), None]):
        state = decode(robust.state_type, json.loads(json.dumps(encode(state), allow_nan=False)))
        state, part = robust.update(model, state, rows[low:high])
        parts.append(part)
    assert np.concatenate([p.log_odds for p in parts]) == pytest.approx(whole.log_odds, abs=1e-6)
    assert np.array_equal(np.concatenate([p.onset for p in parts]), whole.onset)
    frost = "unmeasured_frost", "freezing", "masking_frost"
    for name in *frost, "deep_fall", "recurring_fall", "misread":
        assert getattr(state.change, name) == getattr(last.change, name)
    frost = "last_masked", "crest", "mild_level", "last_freeze", "last_denial", "swinging"
    for name in *frost, "trend_doubts", "gross_share", "mistaken_share", "misread_days":
        assert getattr(state, name) == pytest.approx(getattr(last, name), rel=1e-12, abs=1e-9)
    assert state.last_values == pytest.approx(last.last_values)
    split = [own for part in parts for own in part.episodes] + [state.change.thaw]
    for ours, theirs in zip(split, [*whole.episodes, last.change.thaw], strict=True):
        assert (ours and tuple(vars(ours).values())) == episode(theirs)


def test_nightly_checks_find_a_thermometer_suspect_when_one_check_does():
    rows, robust = stream(days=70), detector()
    model = robust.fit(rows[rows.times < END])
    rows = moved(moved(rows, [-1] * 4), [-3, 0, 0, 0], END + 35 * DAY)[rows.times >= END]
    last, whole = robust.update(model, robust.start(model), rows)
    state, parts = robust.start(model), []
    for first in range(0, len(rows), 23):
        state = decode(robust.state_type, json.loads(json.dumps(encode(state), allow_nan=False)))
        state, part = robust.update(model, state, rows[first : first + 23])
        parts.append(part.log_odds)
    assert last.misread_days > 1 and whole.log_odds[-1] > robust.thresholds.alarm
    assert np.concatenate(parts) == pytest.approx(whole.log_odds, abs=1e-6)
    assert state.evidence == pytest.approx(last.evidence)


@pytest.mark.parametrize("first", [0, 48])
def test_a_night_whose_rows_hold_no_frequency_leaves_the_evidence_as_it_was(first):
    rows, robust = moved(stream(), [-3, 0, 0, 0], END), detector()
    model, rows = robust.fit(rows[rows.times < END]), rows[rows.times >= END]
    state, _ = robust.update(model, robust.start(model), rows[:first])
    night = replace(rows[first : first + 24], values=np.full((24, 4), np.nan))
    after, evidence = robust.update(model, state, night)
    assert (evidence.log_odds == robust.budget.log_odds(state.evidence.max(initial=0))).all()
    assert after.recent.times.tolist() == state.recent.times.tolist()
