"""Recorded runs for the viewer's tests."""

import json

from helpers.building import site_of
from zonefleet._results.recorder import Recorder
from zonefleet._results.summary import write_summary
from zonefleet._run.simulation import Simulation

MARKUP = "<img src=x>&amp;"
EAST, WEST = f"e{MARKUP}", "__proto__"

# A crowded ring of two lanes, where black cycles threaten. Its names are all awkward.
RING = f"""
name = "</title><script>alert(1)</script>"
[fleet]
vehicles = 7
[jobs]
count = 60
hold_back = false
[faults]
repair_s = 120
script = [{{ place = "X", at_s = 100 }}]
[layout]
conflicts = "all"
depots = {{ D = [0, -90] }}
crossings = {{ X = [-35, 0], Y = [35, 0] }}
[layout.lanes]
"{EAST}" = {{ from = "X", to = "Y" }}
"{WEST}" = {{ from = "Y", to = "X" }}
out-x = {{ from = "D", to = "X" }}
out-y = {{ from = "D", to = "Y" }}
in-x = {{ from = "X", to = "D" }}
in-y = {{ from = "Y", to = "D" }}
[layout.stations]
"A{MARKUP}" = {{ zones = ["{EAST}.2"] }}
constructor = {{ zones = ["{WEST}.2"] }}
"""

# One job round one corner, which takes 3 s to spin.
SPINNING = """
fleet.vehicles = 1
jobs.list = [{ name = "a", from = "A", to = "B" }]
[vehicle]
length_m = 2
width_m = 1
speed_m_s = 2
turn_speed_m_s = 2
accel_m_s2 = 0.5
brake_m_s2 = 0.5
handling_s = 10
spin_deg_s = 30
[graph]
nodes = { P = [-10, 0], A = [0, 0], C = [20, 0], B = [20, 20] }
two_way = [["P", "A", "C", "B"]]
stations = { A = "A", B = "B" }
parking = ["P"]
"""


def record(folder, source, overrides=None, look=lambda simulation: None, step_s=60.0):
    """Write a run's folder. `look` sees the simulation after every step."""
    folder.mkdir(exist_ok=True)
    recorder = Recorder(folder / "events.jsonl")
    simulation = Simulation(site_of(source, overrides), recorder)
    while not simulation.over:
        simulation.step(step_s)
        look(simulation)
    write_summary(folder, simulation.summary())
    recorder.close()
    return folder


def records_of(folder, kind=None, **fields):
    wanted = {**fields, "kind": kind} if kind else fields
    found = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [record for record in found if wanted.items() <= record.items()]
