"""What an instrument records: the only thing that estimators see."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from biozsim.arrays import Array
from biozsim.errors import InputError, suggest

Kind = Literal["impedance", "dzdt", "ecg", "ppg", "pressure", "other"]
UNIT_OF_KIND: dict[Kind, str] = {"impedance": "ohm", "dzdt": "ohm/s", "pressure": "mmHg"}


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced samples of one quantity. A missing sample is NaN.

    `values` is (samples,), and may be complex. `start_s` is the time of the first sample. `kind` is
    "impedance", "dzdt", "pressure", "ecg", "ppg" or "other". By default the first three are in
    "ohm", "ohm/s" and "mmHg", and the others have the `unit` "", which means unknown.
    """

    values: Array
    rate_hz: float
    start_s: float = 0.0
    kind: Kind = "impedance"
    unit: str = "auto"

    def __post_init__(self) -> None:
        try:
            values = np.asarray(self.values, complex if np.iscomplexobj(self.values) else float)
        except (TypeError, ValueError) as error:
            raise InputError(f"values: expected one row of numbers ({error})") from None
        if values.ndim != 1:
            raise InputError(f"values: expected one row of samples, got shape {values.shape}")
        if not 0 < self.rate_hz < np.inf:
            raise InputError(f"rate_hz: expected a positive number, got {self.rate_hz}")
        if not np.isfinite(self.start_s):
            raise InputError(f"start_s: expected a finite number, got {self.start_s}")
        if self.kind not in get_args(Kind):
            raise InputError(f"kind: got {self.kind!r}. {suggest(str(self.kind), get_args(Kind))}")
        # A masked sample is a missing one. The view leaves the caller's own array writeable.
        masked = isinstance(self.values, np.ndarray) and hasattr(self.values, "mask")
        values = np.where(np.ma.getmask(self.values), np.nan, values) if masked else values.view()
        values.flags.writeable = False
        object.__setattr__(self, "values", values)
        if self.unit == "auto":
            object.__setattr__(self, "unit", UNIT_OF_KIND.get(self.kind, ""))

    @property
    def time_s(self) -> Array:
        return self.start_s + np.arange(len(self.values)) / self.rate_hz

    @property
    def duration_s(self) -> float:
        return len(self.values) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Recording:
    """Named signals on one clock, each with its own rate and start. `recording[name]` is one."""

    signals: Mapping[str, Signal]

    def __post_init__(self) -> None:
        for name, signal in self.signals.items():
            if not isinstance(signal, Signal):
                raise InputError(f"{name}: expected a Signal, got {type(signal).__name__}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __getitem__(self, name: str) -> Signal:
        if name not in self.signals:
            raise InputError(f"no channel {name!r}. {suggest(str(name), self.signals)}")
        return self.signals[name]

    def names(self, kind: Kind) -> list[str]:
        """The names of the signals of one kind, in their order."""
        return [name for name, signal in self.signals.items() if signal.kind == kind]
