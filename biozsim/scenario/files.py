"""The files that a scenario names: a volume, a recorded pressure, subcircuits."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from biozsim.scenario.experiment import Scenario


def named_files(scenario: Scenario, tables: Mapping[str, Any] | None = None) -> dict[str, Path]:
    """By dotted key. `tables` are a dump of some of the scenario's, and by default of all."""
    tables = scenario.model_dump(exclude_unset=True) if tables is None else tables
    return {key: scenario.path(name) for key, name in _file_keys(tables, "")}


def file_stamp(path: Path) -> tuple[int, ...]:
    """Differs when the file has changed. Empty if there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns


def _file_keys(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _file_keys(value, f"{prefix}{key}.")
        elif key == "file" and isinstance(value, str):
            yield f"{prefix}file", value
