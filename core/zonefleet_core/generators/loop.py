"""The container terminal with one loop in the place of its grid.

The loop runs east under the cranes and back west along the stacks, which stand where they do on
the grid. Two buffer lanes lie on each side of it, so a vehicle at work never holds up the loop.
The depots are on sidings before and after the cranes.
"""

from zonefleet_core.drawing import zone_name
from zonefleet_core.generators.terminal import _Terminal
from zonefleet_core.layout_spec import LayoutSpec
from zonefleet_core.scenario import TerminalSpec, VehicleSpec

_BUFFER_TRACKS = {"a": -2, "b": -1, "c": 1, "d": 2}


def loop_terminal(spec: TerminalSpec, vehicle: VehicleSpec, zone_m: float) -> LayoutSpec:
    """The layout. It has no way round a wreck, so isolating one stops the fleet."""
    return _Loop(spec, vehicle, zone_m).layout()


class _Loop(_Terminal):
    def layout(self) -> LayoutSpec:
        west, *_, east = sorted({*self.quay, *self.yard, *self.ends})
        # The row is one track wider than the grid's. The nearest buffers stay as far apart.
        yard_m = 2 * self.row_m + self.track_m
        for bay in range(west, east):
            self._along(f"east{bay}", "Q", bay, 0.0)
            self._along(f"west{bay}", "Y", bay, yard_m)
        low_m = self.half_height_m + self.track_m / 2
        for name, column in ("north", east), ("south", west):
            x = column * self.bay_m
            ends = [(f"Q{column}", (x, low_m)), (f"Y{column}", (x, yard_m - low_m))]
            self._lane(name, *(ends if name == "north" else reversed(ends)))
        for track, offset in _BUFFER_TRACKS.items():
            for bay in self.quay[:-1]:
                self._along(f"quay{bay}{track}", "Q", bay, offset * self.track_m)
            for bay in self.yard[:-1]:
                self._along(f"yard{bay}{track}", "Y", bay, yard_m + offset * self.track_m)
        depots = {
            "west": self._siding("west", self.quay[0] - 1),
            "east": self._siding("east", self.quay[-1]),
        }
        return LayoutSpec(depots, self.lanes, cranes=self._cranes(), stackers=self._stackers())

    def _along(self, name: str, row: str, bay: int, y: float) -> None:
        ends = [
            (f"{row}{bay}", (bay * self.bay_m + self.half_width_m, y)),
            (f"{row}{bay + 1}", ((bay + 1) * self.bay_m - self.half_width_m, y)),
        ]
        self._lane(name, *(ends if row == "Q" else reversed(ends)))

    def _siding(self, depot: str, bay: int) -> tuple[float, float]:
        x, y = bay * self.bay_m + self.half_width_m, -self.track_m
        third_m = (self.bay_m - 2 * self.half_width_m) / 3
        self._lane(f"{depot}-in", (f"Q{bay}", (x, y)), (depot, (x + third_m, y)))
        self._lane(
            f"{depot}-out", (depot, (x + 2 * third_m, y)), (f"Q{bay + 1}", (x + 3 * third_m, y))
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
