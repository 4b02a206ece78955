"""A network over a band, made fit for a transient of the real carrier.

AC analysis takes any such network. A transient needs its poles to stay stable over the whole pulse,
which a large change of a tissue with one sharp dispersion can spoil.
"""

from dataclasses import replace

import numpy as np

from biozsim.errors import warn
from biozsim.solver.reduced import ReducedNetwork, disagreement

_CHECKED_SAMPLES = 20
_TOLERANCES = 5


def for_transient(
    model: ReducedNetwork, band_hz: tuple[float, float], tolerance: float
) -> ReducedNetwork:
    """A model from `reduce_over`, with a warning if a transient of it cannot be trusted."""
    # The least change would turn the capacitance of a state that has none negative.
    modes = model.modes.copy()
    modes[:, 1, :, model.rest[0].diagonal() >= 1 - 1e-8] = 0
    if not len(modes):
        return model
    even = np.linspace(0, len(model.courses) - 1, _CHECKED_SAMPLES).astype(int)
    ends = [*model.courses.argmin(axis=0), *model.courses.argmax(axis=0)]
    whole = replace(model, courses=model.courses[np.union1d(even, ends)])
    cut = replace(whole, modes=modes)
    error = max(disagreement(cut.response(at), whole.response(at)).max() for at in band_hz)
    terms = model.rest + np.tensordot(cut.courses, modes, 1)
    constants = np.linalg.eigvals(np.linalg.solve(terms[:, 0], terms[:, 1])).real
    if error > _TOLERANCES * tolerance or constants.min() < -1e-9 * constants.max():
        warn(
            "the tissue changes too much for one small RC network to follow it from "
            f"{band_hz[0]:g} to {band_hz[1]:g} Hz. The subcircuit holds at rest (pulse=0), but its "
            "pulse may be wrong, or stall a transient. Narrow the band to the carrier with "
            "--from-hz and --to-hz, or lessen the pulse."
        )
    return replace(model, modes=modes)
