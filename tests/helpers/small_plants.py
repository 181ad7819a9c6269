"""Small plants that several tests use."""

SIDINGS = """
vehicle = { length_m = 1.6, width_m = 0.8, speed_m_s = 1.5, turn_speed_m_s = 0.7, handling_s = 5 }
traffic.zone_m = 2.5
[layout]
depots = { park = [0, 0] }
crossings = { A = [15, 0], B = [45, 0], C = [45, -20], D = [0, -20] }
[layout.lanes]
in = { from = "park", to = "A" }
near = { from = "A", to = "B", points = [[18, 0], [42, 0]] }
far = { from = "A", to = "B", points = [[18, 3], [42, 3]] }
down = { from = "B", to = "C" }
west = { from = "C", to = "D" }
back = { from = "D", to = "park" }
[layout.stations]
store = { zones = ["in.3"] }
quick = { zones = ["near.3"] }
slow = { zones = ["near.6"], service_s = 600 }
oven = { zones = ["down.3"] }
pack = { zones = ["west.3"] }
"""

TWO_BAYS = """
vehicle = { length_m = 1, width_m = 0.6, speed_m_s = 1, handling_s = 2 }
fleet.vehicles = 3
[graph]
two_way = [["S", "A", "B", "C", "D", "E", "Y"], ["A", "P"], ["B", "Q"], ["C", "R"], ["D", "X"]]
parking = ["P", "Q", "R"]
chargers = ["R"]
stations = { store = "S", dock = { nodes = ["X", "Y"], service_s = 120 } }
[graph.nodes]
S = [0, 0]
A = [3, 0]
B = [6, 0]
C = [9, 0]
D = [12, 0]
E = [15, 0]
P = [3, 3]
Q = [6, 3]
R = [9, 3]
X = [12, 3]
Y = [15, 3]
"""


def job(name, origin, destination, **more):
    return {"name": name, "from": origin, "to": destination, **more}


CARRIER = """\
[vehicle]
length_m = 1.2
width_m = 0.8
clearance_m = 0.1
speed_m_s = 1
"""

COMB = (
    CARRIER
    + """\
[graph]
two_way = [["a", "b", "c", "d"], ["b", "p"], ["c", "q"], ["b", "r"]]
parking = ["p", "q", "r"]
stations = { west = "a", east = "d" }
[graph.nodes]
a = [0, 0]
b = [6, 0]
c = [12, 0]
d = [18, 0]
p = [6, 4]
q = [12, 4]
r = [6, -4]
"""
)
