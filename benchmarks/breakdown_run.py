"""The run behind `breakdown`, as a script that this tree and the first release can both run."""

import gc
import json
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

FROM_S, UNTIL_S = 60.0, 120.0
_FAULTS = {
    "faults.recovery": "repair",
    "faults.repair_s": 25,
    "faults.script": [
        {"target": "agv-3", "at_s": FROM_S + 1},
        {"target": "agv-50", "at_s": FROM_S + 16},
    ],
}
_MODULES = {
    "tree": (
        "zonefleet._run.simulation",
        "zonefleet_core.site",
        "zonefleet._inputs.scenarios",
        "zonefleet._results.recorder",
    ),
    "release": (
        "zonefleet._virtual",
        "zonefleet_core.site",
        "zonefleet._files.scenarios",
        "zonefleet._record.recorder",
    ),
}


class _Meter:
    """Adds up the coordinator's work between two grants, as a live host would do it: after each
    step the records are checked and written, and the journal's rows encoded."""

    def __init__(self, simulation: Any) -> None:
        self._simulation = simulation
        self.since_grant_s = self.longest_s = self.busy_s = 0.0
        self.layouts = 0

    def around(self, name: str) -> Any:
        coordinator = self._simulation.coordinator
        method, journal = getattr(coordinator, name), coordinator.journal

        def timed(*arguments: object) -> None:
            started = time.process_time()
            method(*arguments)
            events = journal.take_events()
            self._simulation.recorder.add(events)
            journal.take()
            spent_s = time.process_time() - started
            self.busy_s += spent_s
            self.since_grant_s += spent_s
            self.longest_s = max(self.longest_s, self.since_grant_s)
            kinds = [type(event).__name__ for event in events]
            self.layouts += kinds.count("LayoutRecord")
            if "Lea" in kinds or "Goa" in kinds:
                self.since_grant_s = 0.0

        return patch.object(coordinator, name, timed)


def main(version: str, folder: str) -> None:
    """Print the figures as JSON."""
    running, model, inputs, results = map(import_module, _MODULES[version])
    scenario = inputs.load_scenario("grid-1000", _FAULTS)
    recorder = results.Recorder(Path(folder, "events.jsonl"))
    build = model.build_site if version == "tree" else model.Site
    simulation = running.Simulation(build(scenario), recorder)
    simulation.step(FROM_S)
    gc.freeze()  # As a live coordinator does. Nor would it have the vehicles to collect.
    meter = _Meter(simulation)
    with meter.around("receive"), meter.around("wake"):
        simulation.step(UNTIL_S - FROM_S)
    if recorder.failed or meter.layouts < 3:
        sys.exit(f"the run failed, or its layout changed only {meter.layouts} times")
    print(json.dumps({"longest_s": meter.longest_s, "busy_s": meter.busy_s}))


if __name__ == "__main__":
    main(*sys.argv[1:])
