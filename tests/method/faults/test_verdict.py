import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shm_ops.method.faults.verdict import SUSPECTS, Standing, advance, wary


def verdicts(symptoms, span=64):
    return advance(Standing(), np.array(symptoms, dtype=np.int64), span)[1].tolist()


def test_a_few_odd_windows_are_no_fault():
    assert not any(verdicts(([4] * 7 + [0] * 64) * 5))


def test_a_lasting_fault_is_declared_at_the_eighth_window_and_clears_after_sixteen():
    assert verdicts([2] * 20 + [0] * 20) == [0] * 7 + [2] * 28 + [0] * 5


def test_an_intermittent_fault_does_not_flicker():
    symptoms = 4 * (np.random.default_rng(0).random(5000) < 0.3)
    assert set(verdicts(symptoms)[60:]) == {4}


def test_a_fault_is_renamed_only_when_the_new_symptom_is_all_there_is():
    found = verdicts([3] * 8 + [4, 3] * 10 + [2] * 10)
    assert found[7:] == [3] * 28 + [2] * 3


def test_windows_just_after_two_suspects_are_held_back():
    symptoms = np.zeros(100, dtype=np.int64)
    symptoms[[5, 50, 53]] = 4
    assert np.flatnonzero(wary(Standing(), symptoms, 64)).tolist() == list(range(53, 66))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 2**32), st.integers(10, 64), st.integers(1, 150))
def test_any_split_gives_the_same_verdicts(seed, span, pieces):
    rng = np.random.default_rng(seed)
    chance = np.repeat(rng.choice([0, 0.1, 0.3, 1], 12), 40)
    symptoms = (rng.random(480) < chance) * rng.choice([2, 2, 2, 2, 4], 480)
    standing, found = Standing(), []
    for part in np.split(symptoms, np.sort(rng.integers(0, 480, pieces))):
        standing, faults = advance(standing, part, span)
        found += faults.tolist()
        assert len(standing.ages) <= SUSPECTS
    assert found == verdicts(symptoms, span)
    assert standing == advance(Standing(), symptoms, span)[0]
