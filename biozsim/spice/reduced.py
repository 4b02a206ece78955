"""The reduced network over a band, as a subcircuit with one pin for each electrode."""

from collections.abc import Iterator, Sequence

import numpy as np

from biozsim.arrays import Array
from biozsim.solver.reduced import ReducedNetwork
from biozsim.spice import text
from biozsim.spice.text import number


def reduced_subcircuit(model: ReducedNetwork, time_s: Array, notes: Sequence[str] = ()) -> str:
    """For a model from `reduce_over` with pins. Its courses are sampled at `time_s`."""
    pins = text.pin_names(model.ports.pins)
    notes = [
        *notes,
        f"Pins: {', '.join(pins)}. Their contacts are inside.",
        f"{model.states} RC states; the pulse scales {len(model.modes)} modes of their coupling.",
    ]
    elements = [*_electrodes(model, list(pins.values())), *_states(model), *_pulse(model, time_s)]
    return text.subcircuit(pins.values(), notes, elements)


def _electrodes(model: ReducedNetwork, pins: list[str]) -> Iterator[str]:
    """Each skin node is tied to the states by an ideal transformer, against the first one."""
    for index, (pin, name) in enumerate(zip(pins, model.ports.pins, strict=True)):
        pad = model.ports.patches.pads[name]
        if pad.contact is None:
            yield f"Vpoint{index} {pin} s{index} 0"
        else:
            yield from text.contact(str(index), pin, f"s{index}", pad.contact.over(pad.area))
        if index == 0:
            continue
        weights = model.inputs[:, index - 1]
        yield from text.weighted_sum(f"u{index}", ((f"x{k}", w) for k, w in enumerate(weights)))
        yield f"Vpin{index} s{index} t{index} 0"
        yield f"Epin{index} t{index} s0 u{index} 0 1"
        for state, weight in enumerate(weights):
            yield f"Fpin{index}_{state} 0 x{state} Vpin{index} {number(weight)}"
    yield "Rbody s0 0 {ground_ohm}"


def _states(model: ReducedNetwork) -> Iterator[str]:
    for state, (conductance, capacitance) in enumerate(model.rest.diagonal(axis1=1, axis2=2).T):
        yield f"Rx{state} x{state} 0 {number(1 / conductance)}"
        yield f"Cx{state} x{state} y{state} {number(capacitance)}"
        yield f"Vx{state} y{state} 0 0"


def _pulse(model: ReducedNetwork, time_s: Array) -> Iterator[str]:
    """Each mode draws course · (ΔG x + ΔC dx/dt), with dx/dt read from the states' capacitors.

    That leaves out x dC/dt, which is smaller by the ratio of the heart rate to the carrier.
    """
    capacitances = model.rest[1].diagonal()
    for mode, (conductance, capacitance) in enumerate(model.modes):
        yield from text.waveform(f"m{mode}", time_s, model.courses[:, mode])
        for state in range(model.states):
            node = f"w{mode}_{state}"
            yield from text.weighted_sum(
                node, ((f"x{k}", g) for k, g in enumerate(conductance[state]))
            )
            for other in np.flatnonzero(capacitance[state]):
                gain = capacitance[state, other] / capacitances[other]
                yield f"F{node}_{other} 0 {node} Vx{other} {number(gain)}"
            yield f"B{node} x{state} 0 I=v(m{mode})*v({node})"
