import numpy as np
import pytest

from shm_ops.simulate.beam import MASS_KG_M, Weakening, deck_modes


def test_one_span_is_the_simply_supported_beam():
    modes, x = deck_modes((40.0,), False, None), np.arange(41.0)
    assert modes.frequencies_hz == pytest.approx(3 * np.arange(1, 6) ** 2, rel=1e-3)
    sine = np.sqrt(2 / (MASS_KG_M * 40)) * np.sin(np.pi * x / 40)
    assert np.abs(modes.at(x)[0]) == pytest.approx(sine, abs=1e-7)


def test_two_continuous_spans_add_the_propped_cantilevers_mode():
    frequencies = deck_modes((40.0, 40.0), True, None).frequencies_hz
    assert frequencies[:2] == pytest.approx([3, 3 * (3.9266 / np.pi) ** 2], rel=1e-3)


def test_a_loss_everywhere_scales_every_frequency():
    whole, weak = (deck_modes((40.0,), False, w) for w in (None, Weakening(0, 40, 0.19)))
    assert weak.frequencies_hz == pytest.approx(0.9 * whole.frequencies_hz)


def test_a_small_local_loss_acts_by_the_modes_curvature_there():
    whole, weak = (deck_modes((40.0,), False, w) for w in (None, Weakening(19, 21, 0.02)))
    drops = 1 - weak.frequencies_hz / whole.frequencies_hz
    assert drops[0] == pytest.approx(0.02 * 2 / 40, rel=0.05)
    assert drops[1] < drops[0] / 20
