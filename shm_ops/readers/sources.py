"""Files, folders and archives."""

from os import PathLike
from pathlib import Path

from shm_ops.errors import InputError


def list_files(path: str | PathLike[str]) -> list[Path]:
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist")
    return sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
