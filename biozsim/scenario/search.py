"""The table that describes a layout search."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from biozsim.scenario.section import (
    Integer,
    KeyProblem,
    Length,
    NonNegative,
    Number,
    Position,
    Positive,
    Section,
)

Objective = Literal["pulse", "snr", "ptt_error", "selectivity"]

_PLACING = ("across_mm", "along_mm", "electrodes", "width_mm", "length_mm", "diameter_mm")


class Search(Section):
    """What `biozsim optimize` looks for, and what it may change."""

    objective: Objective = "pulse"
    """Of the worst channel: its pulse, its signal to noise, the error of its PTT as a share of the
    true one, or the share of its pulse that comes from `artery`."""
    against: Objective | None = None
    """The other side of the trade-off. By default `ptt_error`, or else one that applies."""
    artery: str | None = None
    """For `selectivity`. By default the first."""
    choose: Literal["places", "pairs"] = "places"
    """`pairs` leaves the electrodes in place, and chooses those of the drive and each channel."""
    across_mm: tuple[Position, Position] | None = None
    """The skin that the electrodes may cover: x on a slab, or around a limb from its top. By
    default, 10 mm beyond the scenario's electrodes on either side."""
    along_mm: tuple[Position, Position] | None = None
    """The same along y. By default, from one end of the scenario's electrodes to the other."""
    electrodes: Annotated[Integer, Field(ge=2, le=16)] | None = None
    """How many. Two drive, and each further two make a channel; an odd one is shared. By default
    they are the scenario's own, as it wires them."""
    width_mm: tuple[Length, Length] | None = None
    """Makes them rectangles whose width across the limb is chosen from this span."""
    length_mm: tuple[Length, Length] | None = None
    """Goes with `width_mm`. The drive's electrodes get one size, and the others another."""
    diameter_mm: tuple[Length, Length] | None = None
    """Makes them discs whose diameter is chosen from this span."""
    gap_mm: Length = 2.0
    """The least bare skin between two electrodes."""
    channel_spacing_mm: Annotated[NonNegative, Field(le=1e4)] = 10.0
    """The least distance along the limb from the middle of one channel to that of the next."""
    least_pulse_mohm: Annotated[NonNegative, Field(le=1e9)] | None = None
    """Layouts with less pulse rank last. For `ptt_error` and `selectivity`, which a null can fool,
    it is by default a quarter of the pulse of the scenario's own layout."""
    step_mm: Length = 1.0
    """Places and sizes are chosen in steps of this."""
    current_limit_ma: Annotated[Positive, Field(le=1e4)] | None = None
    """The most peak current, by default the drive's own. The patient limit and the source's range
    can lower it."""
    misplacement_mm: Annotated[NonNegative, Field(le=50)] = 5.0
    """Each layout is also tried this far off, to either side and toward either end."""
    misplacement_deg: Annotated[NonNegative, Field(le=90)] = 0.0
    """And turned this far either way."""
    wrists: Annotated[Integer, Field(ge=0, le=100)] = 8
    """How many subjects of `[population]` it is tried on. 0 is the scenario's own body alone."""
    test_wrists: Annotated[Integer, Field(ge=0, le=100)] = 8
    """How many further subjects the winner is then tested on."""
    percentile: Annotated[Number, Field(ge=0, le=100)] = 10.0
    """A layout's score over all placements and wrists. 0 is the worst case, and 50 the median."""
    layouts: Annotated[Integer, Field(ge=10, le=1_000_000)] = 3000
    """The most layouts to try. If there are no more than this, every one is tried."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for key in _PLACING:
            if isinstance(span := getattr(self, key), tuple) and span[0] > span[1]:
                raise KeyProblem(key, f"expected the lesser value first, got {list(span)}")
        if self.width_mm or self.length_mm:
            self._require("width_mm", "length_mm", reason="a rectangle")
            self._refuse("diameter_mm", reason="a rectangle")
        if self.choose == "pairs":
            self._refuse(*_PLACING, reason='choose = "pairs"')
        if self.against == self.objective:
            raise KeyProblem("against", "must differ from the objective")
        return self
