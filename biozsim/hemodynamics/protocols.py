"""What a protocol does to the circulation, as smooth functions of time.

The cuff follows Procedure 1 of Tang, Jankovic and Jafari. The sizes and time constants of the
body's responses are assumptions, drawn to give the textbook course. No reflex loop is closed.
"""

from dataclasses import dataclass

import numpy as np

from biozsim.arrays import Array
from biozsim.scenario.person import Protocol
from biozsim.units import MMHG, PERCENT

_DEFAULT_START_S = {"valsalva": 10.0, "manoeuvres": 10.0, "cuff": 20.0, "drug": 20.0}
_INFLATION_MMHG_PER_S = 20.0
_BOUT_S = 10.0
# In `manoeuvres`: from the end of the strain to the end of the exercise, and then to the next.
_TO_EXERCISE_S, _TO_STRAIN_S = 25.0, 40.0


@dataclass(frozen=True, eq=False)
class Demands:
    """Each has the shape of the times asked for. The first six are factors on the resting value."""

    heart_rate: Array
    stroke_volume: Array
    resistance: Array
    hand_resistance: Array
    pre_ejection: Array
    breathing: Array
    chest_pa: Array
    """What the pressure in the chest adds to that in the arteries."""
    cuff_pa: Array
    drug: Array
    """From 0 before it to 1 once it acts in full."""


def start_s(protocol: Protocol) -> float:
    if protocol.start_s is None:
        return _DEFAULT_START_S.get(protocol.kind, 0.0)
    return protocol.start_s


def _cycle_s(protocol: Protocol) -> float:
    """The period of `manoeuvres`."""
    return protocol.strain_s + _TO_EXERCISE_S + _TO_STRAIN_S


def cuff_empty_s(protocol: Protocol) -> float:
    """When the cuff's deflation ends."""
    rates = _INFLATION_MMHG_PER_S, protocol.deflation_mmhg_per_s
    return start_s(protocol) + sum(protocol.cuff_mmhg / rate for rate in rates)


def demands(protocol: Protocol, time_s: Array) -> Demands:
    since = time_s - start_s(protocol)
    strain, emptied, reflex, effort, cuff, drug = np.zeros((6, *np.shape(time_s)))
    if protocol.kind == "manoeuvres":
        cycles = np.maximum(since // _cycle_s(protocol), 0)
        since = since - cycles * _cycle_s(protocol)
        after = since - protocol.strain_s - _TO_EXERCISE_S
        # What is left of the earlier bouts is a geometric series.
        left = np.exp(-_cycle_s(protocol) / protocol.recovery_s)
        earlier = _effort(protocol, after + _cycle_s(protocol)) * (1 - left**cycles) / (1 - left)
        effort = _effort(protocol, after) * _ramp(after + _BOUT_S, _BOUT_S) + earlier
    if protocol.kind in ("valsalva", "manoeuvres"):
        force, held = protocol.strain_mmhg / 40, protocol.strain_s
        strain = _ramp(since, 1.5) - _ramp(since - held, 1.5)
        # The heart refills sooner than the reflex lets go, which makes the overshoot.
        emptied = force * _lagged(since - 1, held, 2.0, 1.0)
        reflex = force * _lagged(since - 3, held, 3.0, 3.0)
    elif protocol.kind == "exercise":
        effort = _effort(protocol, since)
    elif protocol.kind == "cuff":
        top = protocol.cuff_mmhg
        falling = top - protocol.deflation_mmhg_per_s * (since - top / _INFLATION_MMHG_PER_S)
        cuff = np.maximum(np.minimum(_INFLATION_MMHG_PER_S * since, falling), 0)
    elif protocol.kind == "drug":
        drug = _ramp(since, protocol.onset_s)
    dosed = 1 + drug * protocol.resistance_pct * PERCENT
    return Demands(
        heart_rate=(1 + effort) * (1 + 0.3 * emptied),
        stroke_volume=(1 + 0.4 * effort) * np.exp(-1.05 * emptied),
        resistance=dosed * (1 + 0.35 * reflex) / (1 + 0.9 * effort),
        hand_resistance=dosed * (1 + 0.6 * reflex) / (1 + 0.5 * effort),
        pre_ejection=(1 + 0.2 * emptied) / (1 + 0.8 * effort),
        breathing=(1 - strain) * (1 + 1.5 * effort),
        chest_pa=0.5 * protocol.strain_mmhg * MMHG * strain,
        cuff_pa=cuff * MMHG,
        drug=drug,
    )


def _ramp(time_s: Array, length_s: float) -> Array:
    part = np.clip(time_s / length_s, 0, 1)
    return part**3 * (10 - 15 * part + 6 * part**2)


def _lagged(time_s: Array, held_s: float, rise_s: float, fall_s: float) -> Array:
    """A pulse of length `held_s` through a critically damped lag."""
    up, down = np.maximum(time_s, 0) / rise_s, np.maximum(time_s - held_s, 0) / fall_s
    return (1 - (1 + up) * np.exp(-up)) * (1 + down) * np.exp(-down)


def _effort(protocol: Protocol, since_s: Array) -> Array:
    """Steady until the exercise ends at time 0, and fading from then on."""
    return protocol.effort_pct * PERCENT * np.exp(-np.maximum(since_s, 0) / protocol.recovery_s)
