"""From a table's time column, however rounded, jittered or broken, to evenly spaced samples."""

from dataclasses import dataclass

import numpy as np

from biozsim.arrays import Array
from biozsim.errors import InputError, warn
from biozsim.io.limits import check_samples

DAY_S, _HOUR_S = 86400, 3600
_RARE = 0.01  # A flaw in fewer than this share of the rows is an accident, not the clock's habit.
_GAP = 1.5  # A step this much longer than usual has lost a sample.
_JITTER = 1.25  # Times that are rounded to a whole step stray over that step, and a little more.


@dataclass(frozen=True, eq=False)
class Clock:
    """Row `rows[k]` of the table lies `positions[k]` samples after `start_s`."""

    rate_hz: float
    start_s: float = 0.0
    rows: Array | None = None  # None for all of them.
    positions: Array | None = None  # None where the rows are the samples.
    longest_step: float = 1.0  # In samples. A longer step is a gap.

    def sampled(self, column: Array, source: str) -> tuple[Array, float, float]:
        """A column's evenly spaced values, with their rate and start."""
        values = column if self.rows is None else column[self.rows]
        present = ~np.isnan(values)
        if lost := np.count_nonzero(~np.isnan(column)) - np.count_nonzero(present):
            warn(f"{source} has {lost} value(s) whose time is bad or repeated. They are left out.")
        if not present.any():
            return values, self.rate_hz, self.start_s
        if not present.all():
            rows = np.flatnonzero(present)
            # A slower channel fills only some of the rows, and their times are its own clock.
            if len(rows) > 1 and np.quantile(np.diff(rows), 0.25) > 1:
                at = rows if self.positions is None else self.positions[rows]
                own = read_clock(at / self.rate_hz, source)
                values, rate_hz, start_s = own.sampled(values[rows], source)
                return values, rate_hz, self.start_s + start_s
        values = self._on_grid(values)
        present = ~np.isnan(values)
        first, after = present.argmax(), len(values) - present[::-1].argmax()
        return values[first:after], self.rate_hz, self.start_s + first / self.rate_hz

    def _on_grid(self, values: Array) -> Array:
        if self.positions is None:
            return values
        if self.positions.dtype.kind == "i":
            spread = np.full(self.positions[-1] + 1, np.nan, values.dtype)
            spread[self.positions] = values
            return spread
        grid = np.arange(int(self.positions[-1] + 1e-6) + 1)
        steps = np.diff(self.positions)
        before = np.searchsorted(self.positions, grid).clip(1, len(steps)) - 1
        interpolated = np.interp(grid, self.positions, values)
        return np.where(steps[before] > self.longest_step, np.nan, interpolated)


def read_clock(times_s: Array, source: str, columns: int = 1) -> Clock:
    """The clock of a time column that `columns` others share. Rows without a time are left out."""
    rows, times, start_s = _ordered(times_s, source)
    used = None if len(rows) == len(times_s) and rows[0] == 0 else rows
    steps = np.diff(times)
    typical = _typical(steps)
    # Rare long steps are gaps. Frequent ones may be rounding or jitter, so that is tried first.
    for longest in (_GAP * _long(steps, typical), _GAP * typical):
        gaps = steps > longest
        step = float(steps[~gaps].mean())
        if step <= 0:
            continue
        check_samples(columns * times[-1] / step, source)
        positions = np.append(0, np.cumsum(np.where(gaps, np.rint(steps / step), 1), dtype=int))
        centred = positions - positions.mean()
        step = float(centred @ times / (centred @ centred))
        spread = float(np.ptp(times - step * positions))
        if spread <= _JITTER * max(typical, step):
            rate_hz = _rounded(1 / step, spread / times[-1])
            return Clock(rate_hz, start_s, used, positions if gaps.any() else None)
    return _uneven_clock(times, start_s, used, source, columns)


def _ordered(times_s: Array, source: str) -> tuple[Array, Array, float]:
    """The rows with a sound time, earliest first, their times from the first, and that first."""
    rows = np.flatnonzero(~np.isnan(times_s))
    times = times_s[rows]
    if len(times) < 2 or times.min() == times.max():
        raise InputError(f"{source} has fewer than two different times")
    if np.all(np.diff(times) <= 0):
        rows, times = rows[::-1], times[::-1]
    start_s = float(times[0])
    times = times - start_s
    steps = np.diff(times)
    # A clock time starts again at midnight, and Excel's mm:ss.0 at each hour.
    for turn_s in (DAY_S, _HOUR_S):
        if (turns := np.abs(steps + turn_s) < turn_s / 24).any() and start_s < turn_s:
            times[1:] += turn_s * np.cumsum(turns)
            steps = np.diff(times)
    typical = _typical(steps)
    if (back := np.flatnonzero(steps < -typical)).size or times[-1] <= 0:
        stray = _stray(times, typical) if back.size else back
        rest_rises = (np.diff(np.delete(times, stray)) >= -typical).all()
        if 0 < stray.size < _RARE * len(times) and rest_rises:
            mended = times_s.copy()
            mended[rows[stray]] = np.nan
            return _ordered(mended, source)
        at = back[0] if back.size else int(np.argmin(steps))
        raise InputError(
            f"{source} runs backwards in data row {rows[at + 1] + 1}, by {-steps[at]:.6g} s. "
            "Sort or split the file, or give --rate-hz to count the rows instead."
        )
    # A few repeated times are doubled rows. Many are rounding, or samples that came in packets.
    if 0 < np.count_nonzero(steps == 0) < max(_RARE * len(steps), 2):
        kept = np.append(True, steps != 0)
        rows, times = rows[kept], times[kept]
    return rows, times, start_s


def _typical(steps: Array) -> float:
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _long(steps: Array, typical: float) -> float:
    """The longest step that is not rare."""
    return max(float(np.quantile(steps, 1 - 2 * _RARE)), typical)


def _stray(times: Array, step: float) -> Array:
    """The lone times that are out of order, as in a row that was cut short."""
    before = np.append(times[1] - 2 * step, times[:-1])
    after = np.append(times[1:], times[-2] + 2 * step)
    out_of_order = (times < before - step) | (times > after + step)
    return np.flatnonzero(out_of_order & (np.abs(after - before) < 4 * step))


def _uneven_clock(
    times: Array, start_s: float, rows: Array | None, source: str, columns: int
) -> Clock:
    # Rows that share a time stamp came in one packet: spread them up to the next.
    stamps, first = np.unique(np.maximum.accumulate(times), return_index=True)
    step = float(np.median(np.diff(stamps) / np.diff(first)))
    last = stamps[-1] + step * (len(times) - first[-1])
    times = np.interp(np.arange(len(times)), [*first, len(times)], [*stamps, last])
    check_samples(columns * times[-1] / step, source)
    warn(f"{source} is unevenly spaced. The samples are interpolated to {1 / step:.6g} Hz.")
    longest = max(4.0, _GAP * _long(np.diff(times), step) / step)
    return Clock(1 / step, start_s, rows, times / step, longest)


def _rounded(rate_hz: float, uncertainty: float) -> float:
    """The roundest rate that the times cannot tell from this one."""
    for digits in range(1, 13):
        rounded = float(f"{rate_hz:.{digits}g}")
        if abs(rounded / rate_hz - 1) <= uncertainty / 4 + 1e-12:
            return rounded
    return rate_hz
