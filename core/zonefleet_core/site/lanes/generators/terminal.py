"""A container terminal on a Manhattan grid.

Three rows run along the quay (x), each of four one-way lanes: the cranes' buffers, the roads and
the stackers' buffers. Columns of crossings cut them into bays of one crane or two stacks, and a
lane each way joins the rows at every column. A depot closes each end of the cranes' row.
"""

import math
from itertools import pairwise

from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec, TurnSpec
from zonefleet_core.scenario.spec import TerminalSpec, VehicleSpec
from zonefleet_core.site.curves import Point
from zonefleet_core.site.lanes.drawing import zone_name, zones_that_fit

_TRACKS = "abcd"


def grid_terminal(spec: TerminalSpec, vehicle: VehicleSpec, zone_m: float) -> LayoutSpec:
    """The layout. It grows beyond the figures of `spec` where a lane would not hold two zones."""
    return TerminalDraft(spec, vehicle, zone_m).layout()


def turns_without_u(lanes: dict[str, LaneSpec], depots: dict[str, Point]) -> tuple[TurnSpec, ...]:
    """Every turn but those that lead back to the crossing that the vehicle came from."""
    leaving: dict[str | None, list[str]] = {}
    for name, lane in lanes.items():
        leaving.setdefault(lane.start, []).append(name)
    return tuple(
        TurnSpec(name, target)
        for name, lane in lanes.items()
        if lane.end not in depots
        for target in leaving[lane.end]
        if lanes[target].end != lane.start
    )


class TerminalDraft:
    def __init__(self, spec: TerminalSpec, vehicle: VehicleSpec, zone_m: float) -> None:
        self.spec, self.zone_m = spec, zone_m
        self.track_m = 1.75 * vehicle.width_m
        self.side_m = vehicle.width_m
        self.half_width_m = vehicle.width_m + vehicle.span_m
        self.half_height_m = 1.5 * self.track_m + 0.85 * vehicle.span_m
        self.bay_m = max(2 * spec.stack_pitch_m, 3 * zone_m + 2 * self.half_width_m)
        self.row_m = max(
            (spec.quay_to_yard_m + 3 * self.track_m) / 2, 3 * zone_m + 2 * self.half_height_m
        )
        bays = math.ceil(spec.stackers / 2)
        first = max((bays - spec.cranes) // 2, 1)
        self.quay = range(first, first + spec.cranes + 1)
        first = self.quay[0] - (bays - spec.cranes) // 2
        self.yard = range(first, first + bays + 1)
        self.ends = {self.quay[0] - 1: "west", self.quay[-1] + 1: "east"}
        self.lanes: dict[str, LaneSpec] = {}

    def layout(self) -> LayoutSpec:
        columns = sorted({*self.quay, *self.yard, *self.ends})
        roads = range(columns[0], columns[-1] + 1)
        for row, (name, span) in enumerate(
            (("quay", self.quay), ("road", roads), ("yard", self.yard))
        ):
            for bay in span[:-1]:
                self._bay(name, row, bay, _TRACKS)
        self._bay("park", 0, self.quay[0] - 1, "bc")
        self._bay("park", 0, self.quay[-1], "bc")
        for column in sorted({*self.quay, *self.ends}):
            self._link("q", 0, column)
        for column in self.yard:
            self._link("y", 1, column)
        depots = {name: (column * self.bay_m, 0.0) for column, name in self.ends.items()}
        turns = tuple(filter(self._keeps_track, turns_without_u(self.lanes, depots)))
        return LayoutSpec(
            depots, self.lanes, turns=turns, cranes=self._cranes(), stackers=self._stackers()
        )

    def _node(self, row: int, column: int) -> str:
        return self.ends[column] if row == 0 and column in self.ends else f"{'QRY'[row]}{column}"

    def _bay(self, name: str, row: int, bay: int, tracks: str) -> None:
        """Traffic keeps right: tracks a and b run east, and c and d west."""
        west_m = bay * self.bay_m + self.half_width_m
        east_m = (bay + 1) * self.bay_m - self.half_width_m
        for track in tracks:
            y = row * self.row_m + (_TRACKS.index(track) - 1.5) * self.track_m
            ends = [(self._node(row, bay), (west_m, y)), (self._node(row, bay + 1), (east_m, y))]
            self._lane(f"{name}{bay}{track}", *(ends if track in "ab" else reversed(ends)))

    def _link(self, name: str, row: int, column: int) -> None:
        south, north = self._node(row, column), self._node(row + 1, column)
        x = column * self.bay_m
        y0, y1 = row * self.row_m + self.half_height_m, (row + 1) * self.row_m - self.half_height_m
        east_m, west_m = x + self.side_m, x - self.side_m
        self._lane(f"{name}{column}up", (south, (east_m, y0)), (north, (east_m, y1)))
        self._lane(f"{name}{column}down", (north, (west_m, y1)), (south, (west_m, y0)))

    def _lane(self, name: str, start: tuple[str, Point], end: tuple[str, Point]) -> None:
        self.lanes[name] = LaneSpec(end[0], start[0], (start[1], end[1]))

    def _keeps_track(self, turn: TurnSpec) -> bool:
        """No vehicle changes track while it goes straight on, so such turns never conflict."""
        if turn.source.startswith("park") or turn.target.startswith("park"):
            return True
        tracks = turn.source[-1], turn.target[-1]
        return any(track not in _TRACKS for track in tracks) or tracks[0] == tracks[1]

    def _last_zone(self, lane: str) -> str:
        return zone_name(lane, zones_that_fit(self.bay_m - 2 * self.half_width_m, self.zone_m))

    def _cranes(self) -> dict[str, tuple[str, ...]]:
        return {
            f"qc-{number}": tuple(self._last_zone(f"quay{bay}{track}") for track in _TRACKS)
            for number, (bay, _) in enumerate(pairwise(self.quay), 1)
        }

    def _stackers(self) -> dict[str, tuple[str, ...]]:
        """The two stacks of a bay share its lanes: each has the zone at its own end of each."""
        stackers = {}
        for index in range(self.spec.stackers):
            bay, eastern = self.yard[index // 2], index % 2 == 1
            stackers[f"ys-{index + 1}"] = tuple(
                self._last_zone(f"yard{bay}{track}")
                if eastern == (track in "ab")
                else zone_name(f"yard{bay}{track}", 1)
                for track in _TRACKS
            )
        return stackers
