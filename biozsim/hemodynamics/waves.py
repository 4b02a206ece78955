"""How each artery and varying region changes, along the limb and in time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from biozsim.arrays import Array
from biozsim.errors import warn
from biozsim.hemodynamics.circulation import Circulation, circulate
from biozsim.hemodynamics.pressure import Wave, radial_beat, recorded_pressure
from biozsim.hemodynamics.wall import slowness_s_per_m, wall_of
from biozsim.scenario.body import Artery, Variation
from biozsim.scenario.experiment import Scenario
from biozsim.units import ML, MM, MM2, MMHG, MS, PERCENT

Change = Callable[[Array, Array], Array]
"""Takes y in metres (places,) and time in seconds (samples,), and gives (samples, places)."""


@dataclass(frozen=True, eq=False)
class Waves:
    changes: Mapping[str, Change]
    """By the name of each artery and varying region: its fractional change of area or volume."""
    pressure_pa: Wave | None
    """At y = 0, before any artery's own delay; a person's is at the wrist. A sine has none."""
    circulation: Circulation | None = None
    """All that is true of a virtual person."""


def sample_times(scenario: Scenario) -> Array:
    return np.arange(scenario.recording.samples) / scenario.recording.sample_rate_hz


def pulse_waves(scenario: Scenario, length_m: float) -> Waves:
    """The waves of `[pulse]`, in a body of this length."""
    pulse = scenario.pulse
    if pulse.source == "person":
        return _person_waves(circulate(scenario, length_m))
    if scenario.protocol.kind != "rest":
        warn('protocol.kind has no effect unless pulse.source = "person"')
    pressure: Wave | None = None
    if pulse.source != "sine":
        pressure = radial_beat(pulse) if pulse.source == "beat" else recorded_pressure(scenario)
    changes = {
        name: _artery_change(scenario, name, artery, pressure, length_m)
        for name, artery in scenario.arteries.items()
    }
    return Waves(changes | region_changes(scenario, pressure), pressure)


def region_changes(scenario: Scenario, pressure: Wave | None) -> dict[str, Change]:
    return {
        name: _region_change(scenario, region.variation, pressure)
        for name, region in scenario.regions.items()
        if region.variation
    }


def breaths_per_min(scenario: Scenario, part: str) -> float | None:
    """None for a part that follows the pulse."""
    variation = _variation(scenario, part)
    return variation.breaths_per_min if variation and variation.source == "breathing" else None


def systolic_sign(scenario: Scenario, part: str) -> int:
    """-1 for a part that is smallest in systole, as a heart is."""
    variation = _variation(scenario, part)
    return -1 if variation and variation.amplitude_pct < 0 else 1


def heart_driven(scenario: Scenario, changes: Mapping[str, Change]) -> dict[str, Change]:
    """Those that follow the pulse, and not the breath."""
    return {name: change for name, change in changes.items() if not breaths_per_min(scenario, name)}


def truth_columns(scenario: Scenario, waves: Waves, time_s: Array) -> dict[str, Array]:
    """What really happened, under names that carry their units.

    It holds at y = 0, or for a virtual person at the wrist, the middle of the body.
    """
    columns, person = {}, waves.circulation
    y_m = np.array([person.wrist_m if person else 0.0])
    if waves.pressure_pa is not None:
        columns["pressure_mmhg"] = waves.pressure_pa(time_s) / MMHG
    for name, change in waves.changes.items():
        fraction = change(y_m, time_s)[:, 0]
        if name in scenario.arteries:
            area = np.pi * (scenario.arteries[name].diameter_mm * MM / 2) ** 2
            columns[f"{name}_area_mm2"] = area * (1 + fraction) / MM2
            if person:
                columns[f"{name}_flow_ml_per_s"] = (
                    person.flow_m3_per_s(name, y_m, time_s)[:, 0] / ML
                )
        else:
            columns[f"{name}_change_pct"] = fraction / PERCENT
    return columns


def _variation(scenario: Scenario, part: str) -> Variation | None:
    return scenario.regions[part].variation if part in scenario.regions else None


def _person_waves(person: Circulation) -> Waves:
    def change_of(name: str) -> Change:
        reference_m2 = person.branch(name).vessel.area_m2
        return lambda y_m, time_s: person.area_m2(name, y_m, time_s) / reference_m2 - 1

    def pressure(time_s: Array) -> Array:
        values = person.pressure_pa(person.first_artery, person.wrist_m, np.ravel(time_s))
        return values.reshape(np.shape(time_s))

    changes = {name: change_of(name) for name in person.scenario.arteries}
    return Waves(changes | region_changes(person.scenario, pressure), pressure, person)


def _sine(per_minute: float) -> Wave:
    return lambda time_s: np.sin(2 * np.pi * per_minute / 60 * time_s)


def _artery_change(
    scenario: Scenario, name: str, artery: Artery, pressure: Wave | None, length_m: float
) -> Change:
    slowness = slowness_s_per_m(artery, length_m)

    def local_time(y_m: Array, time_s: Array) -> Array:
        return time_s[:, None] - artery.delay_ms * MS - slowness * y_m

    if pressure is None:
        amplitude, sine = (
            scenario.pulse.amplitude_pct * PERCENT,
            _sine(scenario.pulse.heart_rate_bpm),
        )
        return lambda y_m, time_s: amplitude * sine(local_time(y_m, time_s))
    wall = wall_of(name, artery, length_m)
    return lambda y_m, time_s: wall.area_ratio(pressure(local_time(y_m, time_s))) - 1


def _region_change(scenario: Scenario, variation: Variation, pressure: Wave | None) -> Change:
    middle, swing = 0.0, 1.0
    if variation.source == "breathing":
        wave = _sine(variation.breaths_per_min)
    elif pressure is None:
        wave = _sine(scenario.pulse.heart_rate_bpm)
    else:
        wave = pressure
        span_s = scenario.recording.duration_s
        if scenario.pulse.source == "beat":
            span_s = 60 / scenario.pulse.heart_rate_bpm
        seen = pressure(np.linspace(0, span_s, 1000 + int(50 * span_s)))
        middle, swing = (seen.max() + seen.min()) / 2, np.ptp(seen) / 2 or 1.0

    def change(y_m: Array, time_s: Array) -> Array:
        level = (wave(time_s - variation.delay_ms * MS) - middle) / swing
        return np.outer(variation.amplitude_pct * PERCENT * level, np.ones(len(y_m)))

    return change
