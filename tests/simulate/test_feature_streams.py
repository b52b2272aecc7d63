from dataclasses import replace

import numpy as np
import pytest

from shm_ops.errors import InputError
from shm_ops.simulate.features import INDEPENDENT, Change, Scenario, simulate


def test_noise_has_the_stated_variance_memory_and_correlation():
    rows = simulate(replace(INDEPENDENT, autocorrelation=0.6, correlation=0.4), 20_000, 0)
    first, second = rows["S1"].values[:, 0], rows["S2"].values[:, 0]
    assert first.std() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(first[1:], first[:-1])[0, 1] == pytest.approx(0.6, abs=0.03)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.4, abs=0.03)


def test_a_change_touches_one_feature_of_one_sensor_from_its_start():
    healthy, changed = (simulate(Scenario(), 50, 1, change) for change in (None, Change(20, 3)))
    expected = np.zeros((50, 4))
    expected[20:, 0] = -3
    assert changed["S1"].values - healthy["S1"].values == pytest.approx(expected)
    assert (changed["S2"].values == healthy["S2"].values).all()


@pytest.mark.parametrize("bad", [{"sensors": 0}, {"autocorrelation": 1}, {"tail_dof": 2}])
def test_impossible_scenarios_are_refused(bad):
    with pytest.raises(InputError):
        Scenario(**bad)
