"""The container terminal with one loop in the place of its grid.

The loop runs east under the cranes and back west along the stacks, which stand where they do on
the grid. It is two lanes wide, as each direction of the grid's roads is: one lane could not carry
what the cranes put out. Two buffer lanes lie on each side of it, so a vehicle at work never holds
up the loop. The depots are on sidings before and after the cranes.
"""

from zonefleet_core.scenario.layout_spec import LayoutSpec, TurnSpec
from zonefleet_core.scenario.spec import TerminalSpec, VehicleSpec
from zonefleet_core.site.lanes.drawing import zone_name
from zonefleet_core.site.lanes.generators.terminal import TerminalDraft, turns_without_u

# How many tracks inward of the loop's middle each lane runs.
_LOOP_TRACKS = {"in": 0.5, "out": -0.5}
_BUFFER_TRACKS = {"a": -1.5, "b": 1.5, "c": -2.5, "d": 2.5}


def loop_terminal(spec: TerminalSpec, vehicle: VehicleSpec, zone_m: float) -> LayoutSpec:
    """The layout. It has no way round a wreck, so isolating one stops the fleet."""
    return _Loop(spec, vehicle, zone_m).layout()


class _Loop(TerminalDraft):
    def layout(self) -> LayoutSpec:
        west, *_, east = sorted({*self.quay, *self.yard, *self.ends})
        # The rows are two tracks wider than the grid's. The nearest buffers stay as far apart.
        yard_m = 2 * self.row_m + 2 * self.track_m
        low_m = self.half_height_m + self.track_m
        for track, inward in _LOOP_TRACKS.items():
            aside_m = inward * self.track_m
            for bay in range(west, east):
                self._along(f"east{bay}{track}", "Q", bay, aside_m)
                self._along(f"west{bay}{track}", "Y", bay, yard_m - aside_m)
            for name, column, side in ("north", east, -1), ("south", west, 1):
                x = column * self.bay_m + side * aside_m
                ends = [(f"Q{column}", (x, low_m)), (f"Y{column}", (x, yard_m - low_m))]
                self._lane(f"{name}-{track}", *(ends if name == "north" else reversed(ends)))
        for track, inward in _BUFFER_TRACKS.items():
            for bay in self.quay[:-1]:
                self._along(f"quay{bay}{track}", "Q", bay, inward * self.track_m)
            for bay in self.yard[:-1]:
                self._along(f"yard{bay}{track}", "Y", bay, yard_m - inward * self.track_m)
        depots = {
            "west": self._siding("west", self.quay[0] - 1),
            "east": self._siding("east", self.quay[-1]),
        }
        turns = tuple(filter(_keeps_side, turns_without_u(self.lanes, depots)))
        return LayoutSpec(
            depots, self.lanes, turns=turns, cranes=self._cranes(), stackers=self._stackers()
        )

    def _along(self, name: str, row: str, bay: int, y: float) -> None:
        ends = [
            (f"{row}{bay}", (bay * self.bay_m + self.half_width_m, y)),
            (f"{row}{bay + 1}", ((bay + 1) * self.bay_m - self.half_width_m, y)),
        ]
        self._lane(name, *(ends if row == "Q" else reversed(ends)))

    def _siding(self, depot: str, bay: int) -> tuple[float, float]:
        x, y = bay * self.bay_m + self.half_width_m, -1.5 * self.track_m
        third_m = (self.bay_m - 2 * self.half_width_m) / 3
        self._lane(f"to-{depot}", (f"Q{bay}", (x, y)), (depot, (x + third_m, y)))
        self._lane(
            f"from-{depot}", (depot, (x + 2 * third_m, y)), (f"Q{bay + 1}", (x + 3 * third_m, y))
        )
        return x + 1.5 * third_m, y

    def _stackers(self) -> dict[str, tuple[str, ...]]:
        """The eastern stack of a bay has the first zone of each lane, and the western the last."""
        stackers = {}
        for index in range(self.spec.stackers):
            lanes = [f"yard{self.yard[index // 2]}{track}" for track in _BUFFER_TRACKS]
            stackers[f"ys-{index + 1}"] = tuple(
                zone_name(lane, 1) if index % 2 else self._last_zone(lane) for lane in lanes
            )
        return stackers


def _keeps_side(turn: TurnSpec) -> bool:
    """A vehicle joins the loop on its buffer's side and stays there, so both lanes get used."""
    if turn.source.startswith("from-") or not turn.target.endswith(tuple(_LOOP_TRACKS)):
        return True
    inner = turn.source.endswith("in") or _BUFFER_TRACKS.get(turn.source[-1], 0) > 0
    return inner == turn.target.endswith("in")
