"""``robust``, the default detector. ``docs/detector.md`` explains the method."""

from shm_ops.method.detectors.robust.detector import Robust

__all__ = ["Robust"]
