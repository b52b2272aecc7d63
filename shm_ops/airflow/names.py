"""Ids that Airflow accepts, for structures whose own ids are any text.

Run history and owners' own DAGs refer to these: the spelling must never change.
"""

import hashlib
import re
import unicodedata
from typing import Literal

from airflow.sdk import Asset

_PLAIN = re.compile(r"[A-Za-z0-9_-]{1,80}")


def check_dag_id(structure_id: str, prefix: str = "shm") -> str:
    """The id of a structure's nightly DAG.

    >>> check_dag_id("mill-creek")
    'shm_check_mill-creek'
    """
    return f"{prefix}_check_{_key(structure_id)}"


def structure_asset(
    structure_id: str,
    kind: Literal["features", "scores", "status"] = "status",
    prefix: str = "shm",
) -> Asset:
    """The asset that is updated when a structure's features, scores or status are written."""
    return Asset(name=f"{prefix}_{kind}_{_key(structure_id)}", group="shm-ops")


def as_text(text: str) -> str:
    """A template that renders to exactly this text."""
    return text.replace("{", "{{ '{' }}")


def _key(structure_id: str) -> str:
    """A plain id as it is; any other as its ASCII outline, a dot (never in a plain id), a hash."""
    if _PLAIN.fullmatch(structure_id):
        return structure_id
    letters = unicodedata.normalize("NFKD", structure_id).encode("ascii", "ignore").decode()
    outline = "-".join(re.findall(r"[A-Za-z0-9_]+", letters))[:60]
    return f"{outline}.{hashlib.sha256(structure_id.encode()).hexdigest()[:16]}"
