"""The parts of a site that a network rule or a dead spot covers."""

from typing import Annotated

from msgspec import Meta

from zonefleet_core.scenario.fields import Place, Spec

Length = Annotated[float, Meta(ge=0, le=1e7)]


class Region(Spec, frozen=True):
    """An area, a circle, or named places. A vehicle is in it while its middle is."""

    area: Annotated[tuple[Place, ...], Meta(min_length=2, max_length=1000)] | None = None
    """The corners of a polygon, or two opposite corners of a rectangle."""
    centre: Place | None = None
    diameter_m: Length | None = None
    lanes: Annotated[tuple[str, ...], Meta(min_length=1)] | None = None
    """Lanes, zones, crossings or depots. On a graph, nodes or edges."""
    from_m: Length = 0.0
    """With `length_m`, a stretch of one lane, measured from its start."""
    length_m: Length | None = None

    def __post_init__(self) -> None:
        if [self.area, self.centre, self.lanes].count(None) != 2:
            raise ValueError("give one of area, centre and lanes")
        if (self.centre is None) != (self.diameter_m is None):
            raise ValueError("centre and diameter_m go together")
        if self.is_stretch and len(self.lanes or ()) != 1:
            raise ValueError("from_m and length_m need lanes with one lane")

    @property
    def is_stretch(self) -> bool:
        """Whether it is only a part of its lane."""
        return self.length_m is not None or self.from_m > 0

    @property
    def corners(self) -> tuple[Place, ...]:
        """Those of `area`, with all four of a rectangle."""
        if self.area is None or len(self.area) > 2:
            return self.area or ()
        (x0, y0), (x1, y1) = self.area
        return (x0, y0), (x1, y0), (x1, y1), (x0, y1)
