"""A crossing of two roads, with vehicles that say only what a test has them say."""

from helpers.outside_vehicles import Puppet
from helpers.stories import Story

# Zones are 14 m long, start zones 28 m, and a vehicle's span is 10 m.
CROSSROADS = """
[layout]
conflicts = "all"
depots = { D = [0, -150] }
[layout.lanes]
west = { from = "D", to = "X", points = [[-104, 0], [-20, 0]] }
south = { from = "D", to = "X", points = [[0, -104], [0, -20]] }
east = { from = "X", to = "D", points = [[20, 0], [104, 0]] }
north = { from = "X", to = "D", points = [[0, 20], [0, 104]] }
[layout.stations]
a = { zones = ["east.4"] }
b = { zones = ["north.4"] }
[traffic]
zone_m = 14
[jobs]
count = 1
stall_s = 100000
"""
# The side road crosses both tracks of the main road, which do not cross each other.
TWO_TRACKS = (
    CROSSROADS.replace('conflicts = "all"', "").replace(
        "[layout.stations]",
        """back-in = { from = "D", to = "X", points = [[104, 8], [20, 8]] }
back-out = { from = "X", to = "D", points = [[-20, 8], [-104, 8]] }
[layout.stations]""",
    )
    + """
[[layout.turns]]
from = "west"
to = "east"
[[layout.turns]]
from = "back-in"
to = "back-out"
[[layout.turns]]
from = "south"
to = "north"
"""
)


def puppets(names, overrides=None, source=CROSSROADS):
    """A story, and then a puppet in the depot for each name."""
    fleet = {"fleet.vehicles": len(names), "fleet.external": [f"agv-{n}" for n in names]}
    story = Story(source, fleet | (overrides or {}))
    return story, *(Puppet(story, f"agv-{name}") for name in names)
