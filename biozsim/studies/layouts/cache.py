"""What a process keeps between tasks, so that a change recomputes only what it invalidates."""

import json
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from biozsim.scenario.experiment import Scenario

_MOST_BYTES = 600_000_000
_LEAST_BYTES = 400_000

_Value = TypeVar("_Value")
_kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_lock = threading.Lock()


def cached(key: Hashable, make: Callable[[], _Value]) -> _Value:
    """The value that was last made for this key. Those used longest ago are dropped first."""
    with _lock:
        if key in _kept:
            _kept.move_to_end(key)
            return _kept[key][0]
    value = make()
    with _lock:
        _kept[key] = value, max(getattr(value, "nbytes", 0), _LEAST_BYTES)
        while len(_kept) > 8 and sum(size for _, size in _kept.values()) > _MOST_BYTES:
            _kept.popitem(last=False)
    return value


def clear_cache() -> None:
    with _lock:
        _kept.clear()


def tables_key(scenario: Scenario, include: Any = None, exclude: Any = None) -> str:
    """Text that differs when these tables do, or the files that they name."""
    tables = scenario.model_dump(mode="json", include=include, exclude=exclude)
    stamps = [(str(path), *_stamp(path)) for path in named_files(scenario, tables)]
    return json.dumps([tables, stamps])


def named_files(scenario: Scenario, tables: dict[str, Any]) -> Iterator[Path]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from named_files(scenario, value)
        elif key == "file" and isinstance(value, str):
            yield scenario.path(value)


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns
