"""The tables that describe electrodes, drives and channels."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from biozsim.scenario.section import (
    KeyProblem,
    Length,
    NonNegative,
    Number,
    Position,
    Positive,
    Section,
)


class Contact(Section):
    """A resistance in series with a leaky capacitor, for each cm² of electrode."""

    kind: Literal["wet", "dry", "capacitive"] | None = None
    """Gives the values that are not set here. An electrode can name it alone: `contact = "dry"`."""
    resistance_ohm_cm2: Annotated[NonNegative, Field(le=1e12)] | None = None
    """The series resistance."""
    capacitance_nf_per_cm2: Annotated[Number, Field(ge=1e-6, le=1e9)] | None = None
    """The capacitor. Without it the contact is the resistance alone."""
    leak_ohm_cm2: Annotated[Number, Field(ge=1e-3, le=1e15)] | None = None
    """The resistance across the capacitor."""

    @model_validator(mode="before")
    @classmethod
    def _kind_alone(cls, table: Any) -> Any:
        return {"kind": table} if isinstance(table, str) else table

    @model_validator(mode="after")
    def _leak_has_capacitor(self) -> Self:
        if self.kind is None and self.leak_ohm_cm2 is not None:
            self._require("capacitance_nf_per_cm2", reason="leak_ohm_cm2")
        return self


class Electrode(Section):
    """A pad on the skin or, with no size, a point that has no contact impedance."""

    alternatives = (("x_mm", "angle_deg"), ("size_mm", "diameter_mm", "band_mm"))

    x_mm: Position | None = None
    """Of its centre, on top of the body."""
    angle_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    """Of its centre around a limb, seen from the limb's axis, from the top toward +x."""
    y_mm: Position
    """Of its centre."""
    size_mm: tuple[Length, Length] | None = None
    """A rectangle: across the limb, measured on the skin, and along it."""
    rotation_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    """Turns a rectangle about its centre, from +x toward +y."""
    diameter_mm: Length | None = None
    """A disc."""
    inner_diameter_mm: Length | None = None
    """Makes the disc a ring."""
    band_mm: Length | None = None
    """A band of this width, all around a limb or across a slab. It takes no x or angle."""
    contact: Contact | None = None
    """In place of `[contact]`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.band_mm is None:
            self._require_one("x_mm", "angle_deg")
        else:
            self._refuse("x_mm", "angle_deg", reason="a band")
        if self.inner_diameter_mm is not None:
            self._require("diameter_mm", reason="a ring")
            if self.inner_diameter_mm > (self.diameter_mm or 0) - 0.02:
                raise KeyProblem("inner_diameter_mm", "must be less than diameter_mm")
        if self.is_point:
            self._refuse("contact", reason="a point electrode: give it a size")
        return self

    @property
    def is_point(self) -> bool:
        return self.size_mm is None and self.diameter_mm is None and self.band_mm is None


class _Pair(Section):
    electrodes: tuple[str, str]
    """The positive electrode, then the negative one."""

    @model_validator(mode="after")
    def _two_electrodes(self) -> Self:
        if self.electrodes[0] == self.electrodes[1]:
            raise KeyProblem("electrodes", f"{self.electrodes[0]!r} cannot be on both sides")
        return self


class Drive(_Pair):
    """A sine current that enters at the first electrode."""

    current_ma: Annotated[Positive, Field(le=1e4)]
    """Peak."""
    frequency_hz: Annotated[Number, Field(ge=1e-3, le=1e12)]
    """Of the carrier."""


class Channel(_Pair):
    """Z = (V of the first - V of the second) / I. It can be written as the pair alone."""

    drive: str | None = None
    """The one of `[drives]` that it is demodulated with. By default, `[drive]`."""

    @model_validator(mode="before")
    @classmethod
    def _pair_alone(cls, table: Any) -> Any:
        return {"electrodes": table} if isinstance(table, list | tuple) else table
