"""The window, band and order used where the owner sets none."""

from dataclasses import replace

from shm_ops.method.features.settings import FeatureSettings

_WINDOW_S = {"ar": 10.0, "wavelet": 10.0, "frequencies": 30.0}
_BASELINE_WINDOWS = 90
"""A short baseline gets a window short enough to hold this many."""
_USUAL_LENGTH = (512, 65_536)
_SHORTEST_LENGTH = 128
_ORDER = 16


def with_defaults(settings: FeatureSettings, baseline_s: float) -> FeatureSettings:
    """Fill in what is None. Settings that are already filled in come back unchanged."""
    if settings.window_s is None:
        settings = replace(settings, window_s=_length(settings, baseline_s) / settings.rate_hz)
    if settings.kind == "ar" and settings.order is None:
        low, high = settings.band
        in_band = settings.length * (high - low) / (settings.rate_hz / 2)
        settings = replace(settings, order=max(2, min(_ORDER, int(in_band / 16))))
    return settings


def _length(settings: FeatureSettings, baseline_s: float) -> int:
    fewest, most = _USUAL_LENGTH
    usual = min(max(_WINDOW_S[settings.kind] * settings.rate_hz, fewest), most)
    affordable = baseline_s * settings.rate_hz / _BASELINE_WINDOWS
    for_order = 10 * settings.order if isinstance(settings.order, int) else 0
    return int(max(min(usual, affordable), _SHORTEST_LENGTH, for_order))
