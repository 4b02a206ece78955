"""A layout as one subject wears it."""

from collections.abc import Sequence

import numpy as np

from biozsim.anatomy.bodies import Body
from biozsim.anatomy.contact import SkinContact, skin_contact
from biozsim.anatomy.pads import Pad
from biozsim.scenario.experiment import Scenario
from biozsim.studies.layouts.layout import Layout, moved, outline_at, rigid_places, turned
from biozsim.units import MM

Placement = tuple[float, float, float]
"""How far off it is: across and along in mm, and turned in degrees."""


def worn(
    layouts: Sequence[Layout], subject: Scenario, bodies: tuple[Body, Body], placement: Placement
) -> list[Layout]:
    """`bodies` are the one that the layouts are drawn on, and the subject's.

    A layout keeps its size, and its middle goes to the same share of the way around the limb.
    It slides no further than the body's edge. The subject gives the contact, unless an
    electrode has its own.
    """
    result, pads, last = [], dict[str, Pad](), None
    for layout in layouts:
        if layout.pads is not last:
            pads, last = _worn_pads(layout, subject, bodies, placement), layout.pads
        wired = layout.wired
        drives = {
            name: drive.model_copy(update={"electrodes": wired.drives[name].electrodes})
            for name, drive in subject.drives.items()
            if name in wired.drives
        }
        drive = subject.drive.model_copy(update={"electrodes": wired.drive.electrodes})
        update = {"drive": drive, "drives": drives, "channels": wired.channels}
        result.append(Layout(subject.model_copy(update=update), pads))
    return result


def _worn_pads(
    layout: Layout, subject: Scenario, bodies: tuple[Body, Body], placement: Placement
) -> dict[str, Pad]:
    y, pads = float(layout.places[:, 1].mean()), list(layout.pads.values())
    drawn, skin = (outline_at(body, y) for body in bodies)
    places = rigid_places(pads, drawn)
    if skin.closed:
        around = np.ptp(places[:, 0]) > drawn.length / 2
        places[:, 0] += (places[:, 0] if around else places[:, 0].mean()) * (
            skin.length / drawn.length - 1
        )
    *shift_mm, turn_deg = placement
    contact = skin_contact(subject.contact)
    pads = [_fitted(pad, contact, skin.length) for pad in pads]
    reaches = layout.reaches
    if turn_deg:
        places = turned(places, turn_deg)
        pads = moved(pads, places, bodies[1], turn_deg)
        reaches = np.array([pad.reach for pad in pads])
    least, most = (
        (reaches - places).max(axis=0),
        ((skin.length, bodies[1].size[1]) - reaches - places).min(axis=0),
    )
    if skin.closed:
        least[0], most[0] = -np.inf, np.inf
    places += np.clip(np.multiply(shift_mm, MM), least, most)
    if not bodies[1].uniform:
        return dict(zip(layout.pads, moved(pads, places, bodies[1]), strict=True))
    # Such a body's solver reads a pad's arc and y alone, so its table is spared the update.
    return {
        name: Pad(
            pad.electrode, pad.arc if pad.electrode.band_mm else arc, y, pad.size, pad.contact
        )
        for name, pad, (arc, y) in zip(layout.pads, pads, places.tolist(), strict=True)
    }


def _fitted(pad: Pad, contact: SkinContact, girth: float) -> Pad:
    if pad.contact is None:
        return pad
    size = pad.size if pad.electrode.band_mm is None else np.array([girth, pad.size[1]])
    return Pad(
        pad.electrode,
        pad.arc,
        pad.y,
        size,
        contact if pad.electrode.contact is None else pad.contact,
    )
