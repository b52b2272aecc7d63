"""How what Grafana holds differs from what it should."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_SHOWN = 80
_CONTEXT = 20


@dataclass(frozen=True)
class Change:
    action: str
    """``create``, ``update`` or ``delete``."""
    kind: str
    name: str
    differences: tuple[str, ...] = ()
    """For an update, each value that changes. Never a secret."""

    def __str__(self) -> str:
        return f"{self.action} {self.kind} {self.name!r}"


def differences(wanted: Any, found: Any, path: str = "") -> Iterator[str]:
    """Keys that only ``found`` has are Grafana's own additions, and it drops empty values.

    >>> list(differences({"a": [1, 2], "b": ""}, {"a": [1, 3], "id": 7}))
    ['a[1]: 3 -> 2']
    """
    if isinstance(wanted, dict) and isinstance(found, dict):
        for key, value in wanted.items():
            yield from differences(value, found.get(key), f"{path}.{key}" if path else key)
    elif isinstance(wanted, list) and isinstance(found, list) and len(wanted) == len(found):
        for index, pair in enumerate(zip(wanted, found, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif wanted != found and (wanted or found):
        old, new = (json.dumps(value, ensure_ascii=False) for value in (found, wanted))
        unequal = (i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
        start = max(next(unequal, 0) - _CONTEXT, 0)
        yield f"{path}: {_excerpt(old, start)} -> {_excerpt(new, start)}"


def _excerpt(text: str, start: int) -> str:
    if len(text) <= _SHOWN:
        return text
    return "..." * (start > 0) + text[start : start + _SHOWN] + "..." * (len(text) > start + _SHOWN)
