"""What every kind of feature must do."""

from dataclasses import replace

import numpy as np
import pytest

from shm_ops.errors import BaselineError, InputError
from shm_ops.method.features import METRICS, FeatureSettings, extract, feature_names, resolve, tune
from shm_ops.method.rows import FeatureRows
from shm_ops.method.windows import cut_windows
from tests.support.signals import AR, LENGTH, RATE, clock, rows_of, vibration

KINDS = {
    "ar": AR,
    "ar in a band": replace(AR, band_hz=(2.0, 30.0)),
    "wavelet": FeatureSettings("wavelet", RATE, 4.0),
    "frequencies": FeatureSettings("frequencies", RATE, 4.0, frequencies_hz=(4.0, 11.0, 23.0)),
}
each_kind = pytest.mark.parametrize("settings", KINDS.values(), ids=KINDS)


@each_kind
def test_rows_match_their_names(settings):
    rows = rows_of(vibration(5), settings)
    assert rows.values.shape == (5, len(feature_names(settings)))
    assert set(rows.metrics) == set(METRICS)
    assert np.isfinite(np.column_stack([rows.values, *rows.metrics.values()])).all()


@each_kind
def test_no_windows_give_no_rows(settings):
    rows = rows_of(vibration(1)[:10], settings)
    assert rows.values.shape == (0, len(feature_names(settings)))


@each_kind
@pytest.mark.parametrize("length", [400, 403])
def test_a_window_gives_the_same_bits_in_any_batch(settings, length):
    settings = replace(settings, window_s=length / RATE)
    signal = vibration(1400, length=length)
    signal[5 * length : 6 * length] = 3.3
    whole = rows_of(signal, settings)
    parts = np.split(signal, np.array([1, 2, 5, 12, 1399]) * length)
    joined = FeatureRows.concat([rows_of(part.copy(), settings) for part in parts])
    np.testing.assert_array_equal(joined.values, whole.values)
    for name in METRICS:
        np.testing.assert_array_equal(joined.metrics[name], whole.metrics[name])


@each_kind
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (-1e-3, 9.81), (300, 32768), (1e12, 0)])
def test_units_and_offset_change_nothing(settings, scale, offset):
    signal = vibration(10)
    plain, scaled = rows_of(signal, settings), rows_of(signal * scale + offset, settings)
    assert scaled.values == pytest.approx(plain.values, abs=1e-7)
    for name in ("repeats", "clipped", "spike", "colour"):
        assert scaled.metrics[name] == pytest.approx(plain.metrics[name], rel=1e-4)
    assert scaled.metrics["log_rms"] == pytest.approx(plain.metrics["log_rms"] + np.log(abs(scale)))


@each_kind
@pytest.mark.parametrize("value", [0.0, 0.1, 32768.0, 1e300])
def test_a_flat_window_gives_nan_and_leaves_its_neighbours_alone(settings, value):
    signal = vibration(3)
    signal[LENGTH : 2 * LENGTH] = value
    values = rows_of(signal, settings).values
    assert np.isnan(values[1]).all()
    assert np.isfinite(values[[0, 2]]).all()


@each_kind
def test_lower_frequencies_move_the_features(settings):
    healthy = rows_of(vibration(200), settings).values
    damaged = rows_of(vibration(200, 1, modes=(3.6, 9.9, 20.7)), settings).values
    assert (np.abs(damaged.mean(0) - healthy.mean(0)) / healthy.std(0)).max() > 1


@pytest.mark.parametrize("kind", ["ar", "wavelet", "frequencies"])
@pytest.mark.parametrize("rate", [5, 50, 200, 1652.9, 50_000])
@pytest.mark.parametrize("baseline_s", [92, 800, 3e7])
def test_defaults_work_at_any_rate_and_resolve_once(kind, rate, baseline_s):
    settings = resolve(FeatureSettings(kind, rate), baseline_s)
    assert resolve(settings, 1.0) == settings
    assert settings.window_s < max(baseline_s / 20, 60)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"kind": "fourier"}, "kind"),
        ({"rate_hz": 0}, "rate"),
        ({"rate_hz": float("nan")}, "rate"),
        ({"window_s": -1}, "window"),
        ({"window_s": 0.1}, "window"),
        ({"window_s": 1e6}, "window"),
        ({"window_s": 0.5, "order": 20}, "window.*order 20"),
        ({"order": 0}, "order"),
        ({"order": "bic"}, "order"),
        ({"band_hz": (1, 60)}, "band.*50 Hz"),
        ({"band_hz": (9, 3)}, "band"),
        ({"band_hz": (3, 4)}, "window.*within the band"),
        ({"kind": "wavelet", "band_hz": (0, 0.1)}, "band"),
        ({"kind": "frequencies", "frequencies_hz": (70,)}, "frequencies"),
        ({"kind": "frequencies", "frequencies_hz": (0.5,)}, "window.*16 s"),
        ({"kind": "frequencies", "frequencies_hz": (4, 4.1, 4.2)}, "frequencies.*neighbours"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(changes, named):
    with pytest.raises(InputError, match=f"^{named}"):
        resolve(replace(AR, **changes), 1000)


@pytest.mark.parametrize(
    "open_", [replace(AR, order="aic"), FeatureSettings("frequencies", RATE, 4)]
)
def test_tuning_is_required_and_needs_vibration(open_):
    assert open_.needs_tuning
    with pytest.raises(InputError, match="tuned"):
        rows_of(vibration(1), open_)
    for samples in (np.ones((9, LENGTH)), np.zeros((0, LENGTH))):
        with pytest.raises(BaselineError, match="no window with any vibration"):
            tune(open_, samples)


def test_windows_of_another_length_are_refused():
    windows = cut_windows(clock(100), np.zeros(100), rate_hz=RATE, length=50, stop=0)
    with pytest.raises(InputError, match="need 400 samples"):
        extract(AR, windows)
