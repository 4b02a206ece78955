"""Putting a band of electrodes on: its place on the skin, and its contact."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from biozsim.anatomy.bodies import Body, build_body
from biozsim.anatomy.contact import skin_contact
from biozsim.anatomy.pads import Pad, place_pads
from biozsim.scenario.experiment import Scenario
from biozsim.scenario.sensor import Contact
from biozsim.studies.layouts.layout import are_bands, moved, outline_under, turned, unrolled
from biozsim.studies.traits import Dice
from biozsim.units import CM2, MM, NF


class Placement(NamedTuple):
    """How far the electrodes are off their place."""

    across_mm: float = 0.0
    along_mm: float = 0.0
    turn_deg: float = 0.0


def worn_pads(pads: Sequence[Pad], drawn_on: Body, body: Body, placement: Placement) -> list[Pad]:
    """Pads that are drawn on one body, as they lie on another.

    They keep their spacing, and their middle goes to the same share of the way around the limb.
    Only those that reach around most of it stretch with it. They slide no further than its edge.
    """
    drawn, skin = outline_under(pads, drawn_on), outline_under(pads, body)
    places = unrolled(pads, drawn_on, drawn)
    if skin.closed:
        arcs = places[:, 0]
        anchors = arcs if np.ptp(arcs) > drawn.length / 2 else arcs.mean()
        places[:, 0] += anchors * (skin.length / drawn.length - 1)
    if placement.turn_deg:
        places = turned(places, placement.turn_deg)
        pads = moved(pads, places, body, skin, placement.turn_deg)
    reaches = np.array([pad.reach for pad in pads])
    # No edge stops a band sideways, nor anything on a limb.
    reaches[are_bands(pads) | skin.closed, 0] = -np.inf
    least = (reaches - places).max(axis=0)
    most = ((skin.length, body.size[1]) - reaches - places).min(axis=0)
    shift = np.clip((placement.across_mm * MM, placement.along_mm * MM), least, most)
    return moved(pads, places + shift, body, skin)


def shifted_electrodes(
    scenario: Scenario, across_mm: float, along_mm: float, onto: Scenario | None = None
) -> dict[str, Any]:
    """The values that slide all electrodes over the skin as one, or onto another's body."""
    drawn_on = build_body(scenario)
    body = drawn_on if onto is None else build_body(onto)
    pads = place_pads(scenario, drawn_on)
    worn = worn_pads(list(pads.values()), drawn_on, body, Placement(across_mm, along_mm))
    return {
        f"electrodes.{name}.{key}": value
        for name, pad in zip(pads, worn, strict=True)
        for key in ("x_mm", "angle_deg", "y_mm")
        if (value := getattr(pad.electrode, key)) is not None
    }


def contact_values(
    scenario: Scenario, dice: Dice, shared_log_sd: float, own_log_sd: float
) -> dict[str, Any]:
    """One factor on every contact's impedance, and another of its own for each electrode."""
    shared = dice.factor("contact", shared_log_sd)
    values = {"contact": _scaled(scenario.contact, shared)}
    for name, electrode in scenario.electrodes.items():
        if not electrode.is_point and (own_log_sd or electrode.contact):
            factor = shared * dice.factor(f"contact.{name}", own_log_sd)
            values[f"electrodes.{name}.contact"] = _scaled(
                electrode.contact or scenario.contact, factor
            )
    return values


def _scaled(contact: Contact, factor: float) -> dict[str, Any]:
    values = contact.model_dump(exclude_none=True)
    if not values:
        return values
    skin = skin_contact(contact)
    values["resistance_ohm_cm2"] = skin.resistance_ohm_m2 / CM2 * factor
    if skin.capacitance_f_per_m2:
        values["capacitance_nf_per_cm2"] = skin.capacitance_f_per_m2 * CM2 / NF / factor
    if skin.leak_ohm_m2:
        values["leak_ohm_cm2"] = skin.leak_ohm_m2 / CM2 * factor
    return values
