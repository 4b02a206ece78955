"""From named columns to signals: which column is the time, and what the others are."""

from typing import Any

import numpy as np

from biozsim.arrays import Array
from biozsim.errors import InputError, warn
from biozsim.io.clock import DAY_S, Clock, read_clock
from biozsim.io.headers import known_unit, parse_header
from biozsim.io.tables import Table
from biozsim.recording import Signal

# A time column without a unit is in seconds only if that gives a rate fit for a pulse.
_LONGEST_STEP_S = 0.13
_PHYSIONET_WRIST = ["time", "BioZ1", "BioZ2", "BioZ3", "BioZ4"]


def named_signal(
    name: str, values: Any, rate_hz: float, start_s: float = 0.0, unit: str = ""
) -> Signal:
    """The signal of the kind that its name and unit tell, in our unit for that kind."""
    header = parse_header(name, unit)
    values = np.asarray(values)
    # Only a time is converted to seconds: `BP_min` is no number of minutes.
    if header.unit == "s" and header.factor != 1:
        return Signal(values, float(rate_hz), float(start_s), "other", "")
    scaled = values if header.factor == 1 else values * np.float64(header.factor)
    return Signal(scaled, float(rate_hz), float(start_s), header.kind, header.unit)


def table_signals(
    table: Table, source: str, rate_hz: float | None, time_unit: str | None
) -> tuple[dict[str, Signal], float]:
    """Each column that is no time, on the clock of the nearest time column to its left, and the
    time of the first row."""
    times = _time_columns(table)
    names = [name for name in table.columns if name not in times and not _is_index(name, table)]
    names = [name for name in names if name not in table.stamped]
    if not names:
        raise InputError(f"{source} has no column of samples beside its time")
    if not times and not (rate_hz or table.rate_hz):
        raise InputError(
            f"{source} has no time column, so its sample rate is unknown. Give --rate-hz, or add "
            f"a column time_s. Its columns: {', '.join(table.columns)}."
        )
    unit = "mohm" if list(table.columns) == _PHYSIONET_WRIST else ""
    clocks = {name: _clock(table, name, source, rate_hz, time_unit) for name in times}
    clock = clocks[times[0]] if times else Clock(rate_hz or table.rate_hz or 0)
    signals = {}
    for name, column in table.columns.items():
        if name in clocks:
            clock = clocks[name]
        elif name in names:
            sampled = clock.sampled(column, f"{source}: column {name!r}")
            signals[name] = named_signal(name, *sampled, unit=unit)
    return signals, min((one.start_s for one in clocks.values()), default=0.0)


def _time_columns(table: Table) -> list[str]:
    varying = [name for name, v in table.columns.items() if np.nanmin(v) < np.nanmax(v)]
    named = [name for name in table.columns if parse_header(name).is_time or name in table.stamped]
    if named:
        named = [name for name in named if name in varying] or named[:1]
        # Of time columns side by side, such as a date and seconds, the finest serves.
        order = list(table.columns)
        groups: list[list[str]] = []
        for name in named:
            if groups and order.index(name) == order.index(groups[-1][-1]) + 1:
                groups[-1].append(name)
            elif not groups or (_rises(table.columns[name]) and name != order[-1]):
                groups.append([name])
        return [max(group, key=lambda name: _fineness(name, table)) for group in groups]
    for name in varying[:2] if len(table.columns) > 1 else []:
        header, values = parse_header(name), table.columns[name]
        unnamed = header.kind == "other" and header.unit in ("", "s")
        if unnamed and _rises(values) and not _is_index(name, table):
            return [name]
    return []


def _fineness(name: str, table: Table) -> tuple[int, bool]:
    values = table.columns[name]
    return int(np.sum(np.diff(values[:2000]) > 0)), parse_header(name).unit == "s"


def _rises(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.size and np.mean(steps < 0) < 0.01 and np.mean(steps > 0) > 0.5)


def _is_index(name: str, table: Table) -> bool:
    """Whether a column only counts the rows."""
    values = table.columns[name]
    counts = len(values) > 2 and np.mean(np.diff(values[:10_000]) == 1) > 0.95
    return bool(counts) and parse_header(name).kind == "other" and not parse_header(name).unit


def _clock(
    table: Table, name: str, source: str, rate_hz: float | None, time_unit: str | None
) -> Clock:
    values, where = table.columns[name], f"{source}: the time column {name!r}"
    try:
        factor = 1.0 if name in table.stamped else _time_factor(name, values, time_unit, where)
        clock = read_clock(values * factor, where, len(table.columns))
    except InputError:
        if not (rate_hz := rate_hz or table.rate_hz):
            raise
        return Clock(rate_hz)
    if rate_hz and abs(clock.rate_hz / rate_hz - 1) > 0.01:
        warn(f"{where} gives {clock.rate_hz:.6g} Hz. The given {rate_hz:g} Hz is used instead.")
        return Clock(rate_hz)
    return clock


def _time_factor(name: str, values: Array, time_unit: str | None, where: str) -> float:
    header = parse_header(name)
    given = known_unit(time_unit or "")
    if header.unit == "s":
        if given and given[1] != header.factor:
            warn(f"{where} states its own unit, so the given {time_unit!r} is not used")
        return header.factor
    if given:
        return given[1]
    values = values[~np.isnan(values)]
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        if 6e8 < values[0] * factor < 4e9:  # Since 1970: the years 1989 to 2096.
            return factor
    steps = np.abs(np.diff(values))
    step = min(np.median(steps[steps > 0]), np.mean(steps)) if steps.any() else 0
    # Excel and MATLAB count days, from 1900 and from the year 0.
    if (3e4 < values[0] < 7e4 or 7.2e5 < values[0] < 7.7e5) and step * DAY_S < _LONGEST_STEP_S:
        return DAY_S
    if step > _LONGEST_STEP_S:
        raise InputError(
            f"{where} has no known unit, and its step of {step:.6g} is too long for seconds. "
            "Give --time-unit (s, ms, us) or --rate-hz, or name the column time_ms or time_s."
        )
    return 1.0
