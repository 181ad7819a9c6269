"""Vehicles that keep to the protocol, but are not as exact or as new as the simulator's."""

from msgspec.structs import replace

from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.site.motion import Motion

TWO_WAY = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 1
handling_s = 5
[graph]
nodes = { P = [0, 0], A = [8, 0], B = [16, 0], C = [24, 0], Q = [40, 0], S = [16, 6] }
two_way = [["P", "A", "B", "C", "Q"], ["B", "S"]]
stations = { a = "A", b = "S", c = "C" }
parking = ["P", "Q"]
[fleet]
vehicles = 2
[jobs]
list = [{ name = "j", from = "a", to = "b" }]
"""


class FirstRelease(Vehicle):
    """Skips the keys that came later."""

    def take(self, now, authority):
        placement = authority.placement and replace(authority.placement, ahead=False)
        return super().take(now, replace(authority, placement=placement, then=None))


class StopsShort(Vehicle):
    """Rests short of every stop, and releases a zone only when its rear has left it."""

    def __init__(self, name, site, boot=1, short_mm=1):
        super().__init__(name, site, boot)

        class ShortMotion(Motion):
            def plan(self, now, stretches, stop):
                if stop - short_mm > self.stop or stop < self.stop:
                    super().plan(now, stretches, stop - short_mm)

        self._motion_kind = ShortMotion

    def placed(self, now, placement):
        super().placed(now, placement)
        figures = placement.accel_mm_s2, placement.brake_mm_s2
        self.motion = self._motion_kind(*figures, now, placement.front_mm)
