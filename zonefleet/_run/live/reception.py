"""Where the coordinator's process answers hellos, hands out the scenario, and names the absent."""

import time
from pathlib import Path

from zonefleet._run.live.roll_call import RollCall
from zonefleet._run.refusal_notes import print_note
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.parts import split
from zonefleet_core.protocol.peers import ScenarioText, Welcome

_MOST_NOTES = 1000
_SCENARIO_EVERY_S = 0.5


class Reception:
    """Make it before the host connects. It `prints` its notes if the log is on no console."""

    def __init__(
        self, host: LiveHost, coordinator: Coordinator, scenario_file: Path, prints: bool
    ) -> None:
        self._host, self._file, self._prints = host, scenario_file, prints
        self.roll_call = RollCall(coordinator)
        self._scenario_wanted, self._scenario_at = False, 0.0
        self._notes = 0
        host.listen(topics.hello("+"), self._take_hello)

    def attend(self) -> None:
        """Send the scenario, once for all who have asked, and tell the news."""
        host, now = self._host, time.monotonic()
        if self._scenario_wanted and now >= self._scenario_at:
            self._scenario_wanted, self._scenario_at = False, now + _SCENARIO_EVERY_S
            for part in split(self._file.read_bytes()):
                host.send(topics.SCENARIO, ScenarioText(VERSION, part))
        for event, names, sentence in self.roll_call.news(now):
            self._notes += 1
            if self._notes <= _MOST_NOTES:
                host.log(event, agents=names, detail=sentence)
                if self._prints:
                    print_note(f"Note: {sentence}")

    def _take_hello(self, topic: str, payload: bytes) -> None:
        name = topics.name_in(topic)
        try:
            hello = wire.decode(topic, payload)
        except wire.WireError as error:
            self._host.reject(topic, error)
            return
        if hello.wants_scenario:
            self._scenario_wanted = True
        elif topics.NAME.fullmatch(name):
            differs = self.roll_call.hear(time.monotonic(), name, hello.digests)
            self._host.send(topics.welcome(name), Welcome(VERSION, differs))
