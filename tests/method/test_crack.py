import numpy as np
import pytest

from shm_ops.method.crack import nearness

MASSES = 12


def modes(factor=1.0, place=0):
    """A chain of equal masses whose spring to the ground at one place is scaled."""
    ground = np.full(MASSES, 2.0)
    ground[place] *= factor
    stiffness = np.diag(ground + 2) - np.eye(MASSES, k=1) - np.eye(MASSES, k=-1)
    squares, shapes = np.linalg.eigh(stiffness)
    return np.sqrt(squares), shapes.T


@pytest.mark.parametrize("factor", [0.3, 0.8, 1.3])
@pytest.mark.parametrize("place", range(MASSES))
def test_shapes_tell_mirrored_places_apart_though_their_frequencies_are_equal(factor, place):
    (hz, before), (moved, now) = modes(), modes(factor, place)
    assert moved == pytest.approx(modes(factor, MASSES - 1 - place)[0])
    near = nearness(hz, 100 * (moved / hz - 1), before, now)
    assert near.argmax() == place and near.sum() == pytest.approx(1)


def test_the_order_sign_and_scale_of_the_modes_do_not_matter():
    (hz, before), (moved, now) = modes(), modes(0.7, 3)
    percent, rng = 100 * (moved / hz - 1), np.random.default_rng(0)
    order, scales = rng.permutation(MASSES), rng.normal(size=(2, MASSES, 1))
    shuffled = nearness(hz[order], percent[order], *(scales * [before[order], now[order]]))
    assert shuffled == pytest.approx(nearness(hz, percent, before, now))


def test_modes_that_have_not_moved_point_nowhere():
    hz, shapes = modes()
    assert not nearness(hz, 0 * hz, shapes, shapes).any()
