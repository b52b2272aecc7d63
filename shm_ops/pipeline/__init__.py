"""The nightly steps and the operators' actions. Commands and Airflow operators only call these.

Every step resumes from its checkpoint, so it is safe to repeat and does nothing when up to date.
"""

from shm_ops.pipeline.actions import acknowledge, dismiss, exclude, extend, rebaseline, replay
from shm_ops.pipeline.assessment import Assessment, SensorAssessment, to_json
from shm_ops.pipeline.baseline import fit_baselines
from shm_ops.pipeline.check import assess, current_status, run
from shm_ops.pipeline.detect import detect
from shm_ops.pipeline.extract import extract
from shm_ops.pipeline.post_event import PostEventVerdict, post_event
from shm_ops.pipeline.steps import StepResult
from shm_ops.pipeline.workspace import Connection, Workspace, open_store, open_workspace

__all__ = [
    "Assessment",
    "Connection",
    "PostEventVerdict",
    "SensorAssessment",
    "StepResult",
    "Workspace",
    "acknowledge",
    "assess",
    "current_status",
    "detect",
    "dismiss",
    "exclude",
    "extend",
    "extract",
    "fit_baselines",
    "open_store",
    "open_workspace",
    "post_event",
    "rebaseline",
    "replay",
    "run",
    "to_json",
]
