"""One client says well-formed nonsense among sound agents. The coordinator must bear it."""

from itertools import product
from random import Random

import pytest
from msgspec import structs

from helpers.stories import Keeper
from zonefleet._experiments.campaign.scenarios import scenario_for
from zonefleet._run.simulation import Simulation
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command, Meter, Progress, Report
from zonefleet_core.scenario.faults.network import NetworkSpec
from zonefleet_core.site import build_site

ROGUE = "rogue"
NONSENSE_S = 600
MOST = 2**32 - 1
MODES = list(product(("remove", "isolate", "repair"), ("central", "held")))


class Decoder(Agent):
    """Whatever the coordinator sends must fit the wire."""

    def __init__(self):
        super().__init__("decoder", topics.authority(ROGUE), topics.task("+"), topics.STATUS)

    def receive(self, now, topic, message):
        wire.decode(topic, wire.encode(message))


class Fuzz(Simulation):
    """It reads the coordinator's rows, so that most of what it says is nearly right."""

    def __init__(self, seed, recovery, token):
        scenario = scenario_for(seed)
        types = dict(scenario.types)
        for name, kind in list(types.items())[:1]:
            types[name] = structs.replace(kind, names=(*kind.names, ROGUE))
        scenario = structs.replace(
            scenario,
            types=types,
            speed=2,  # At 1 the rogue may be real, and the crew would leave it where it is.
            fleet=structs.replace(scenario.fleet, external=(ROGUE,)),
            traffic=structs.replace(scenario.traffic, token=token),
            faults=structs.replace(scenario.faults, recovery=recovery, until_s=NONSENSE_S),
            jobs=structs.replace(scenario.jobs, count=12),
            network=NetworkSpec(),
        )
        super().__init__(build_site(scenario), Keeper())
        self.host.add(Decoder())
        self.random, self.seq = Random(seed), 0
        self.wildness = self.random.choice((0.1, 0.3, 1))
        """A tame rogue gets further along the guide-path before it trips."""
        self.zones = [*self.site.map.neighbours, "nowhere"]
        self.machines = [*self.site.cranes, *self.site.stackers]

    def near(self, right, share=0.04):
        if not self.chance(share * self.wildness):
            return right
        return self.random.choice((0, 1, max(right - 1, 0), min(right + 1, MOST), MOST))

    def chance(self, share):
        return self.random.random() < share

    def report(self):
        coordinator, random, near = self.coordinator, self.random, self.near
        member = coordinator.fleet.members.get(ROGUE)
        if member is None:
            return Report(VERSION, 1, self.seq)
        row, token = member.row, coordinator.scheme.token
        last = row.at + max(len(row.legs) - 1, 0)
        ahead = coordinator.traffic.layout.neighbours.get(member.holds[-1]) if row.legs else ()
        order = coordinator.dispatch.duties[ROGUE].order
        at_stop = order is not None and order.zone in member.holds
        at = random.randint(row.at, last)
        return Report(
            VERSION,
            boot=near(row.boot, 0.02),
            seq=near(min(member.seq_in + 1, MOST), 0.01),
            run=near(coordinator.run.run),
            epoch=near(coordinator.run.epoch),
            layout=near(coordinator.run.layouts, 0.2),
            placed=near(row.placed),
            ack=near(member.seq_out),
            at=near(at),
            upto=near(last),
            next=random.choice([None, *(ahead if ahead and self.chance(0.9) else self.zones)]),
            claim=self.chance(0.8),
            ping=near(1, 0.5),
            front_mm=near(row.legs[at - row.at].zone_mm if row.legs else 0, 0.3),
            speed_mm_s=near(0, 0.3),
            done=order.n if order and self.chance(0.5 if at_stop else 0.01) else near(0),
            token=near(token.fence if token else 0, 0.3),
            settled=near(row.halt, 0.5),
            broken=self.chance(0.03 * self.wildness),
            rtt_ms=near(0),
            meter=Meter(near(0, 0.5), near(0), near(0)),
        )

    def progress(self, name):
        row, near = self.coordinator.dispatch.machines.rows[name], self.near
        numbers = near(1, 0.5), self.seq, near(row.n, 0.3), near(row.n, 0.5), near(1000, 0.3)
        return Progress(VERSION, *numbers, down=self.chance(0.3))

    def command(self):
        wrecks = [(w.vehicle, w.incident) for w in self.coordinator.fleet.wrecks()]
        vehicle, incident = self.random.choice([*wrecks, (ROGUE, 0), ("nobody", 1)])
        do = self.random.choice(("status", "snapshot", "removed", "removed"))
        return Command(VERSION, do, vehicle, self.near(incident, 0.2))

    def disown(self):
        """With another boot and another run, the rogue has passed for a second vehicle."""
        self.host.publish(topics.COMMAND, Command(VERSION, "removed", ROGUE))

    def say_nonsense(self):
        self.seq += 1
        self.host.publish(topics.report(ROGUE), self.report())
        if self.machines and self.chance(0.05):
            self.host.publish(topics.progress(self.machines[0]), self.progress(self.machines[0]))
        if self.chance(0.02):
            self.host.publish(topics.COMMAND, self.command())
        if self.coordinator.fleet.frozen and self.chance(0.2):
            self.disown()
        if self.chance(0.005):
            self.restart("coordinator", 0)
        self.step(self.random.choice((0, 0.1, 1, 4)))

    def check_tables(self):
        coordinator = self.coordinator
        traffic, dispatch = coordinator.traffic, coordinator.dispatch
        holds = {name: member.holds for name, member in coordinator.fleet.members.items()}
        assert traffic.holds == holds == self.recorder.tally.checks.traffic.holds
        held = {(z, name) for name in holds for z in holds[name] if z not in traffic.layout.depots}
        assert sorted(traffic.holder.items()) == sorted(held)
        assert {duty.job: name for name, duty in dispatch.duties.items() if duty.job} == {
            name: job.vehicle for name, job in dispatch.jobs.open.items() if job.vehicle
        }


def fuzz(seed, recovery, token):
    run = Fuzz(seed, recovery, token)
    while run.host.now < NONSENSE_S and not run.over:
        run.say_nonsense()
        run.check_tables()
    run.disown()
    # The rogue falls silent, and the machine that it spoke for says what is true.
    for name in run.machines[:1]:
        run.restart(name, 0)
    # The ground ahead of an overrun stays closed until someone has taken the vehicle away.
    while not run.over and (row := run.coordinator.fleet.overrun.get(ROGUE)):
        if row.wreck is not None:
            run.host.publish(topics.COMMAND, Command(VERSION, "removed", ROGUE, row.wreck.incident))
        run.step(10)
    summary = run.run()
    assert summary.violations.keys() <= {ROGUE}
    assert all(f"{ROGUE} breaks the rule" in problem for problem in summary.problems)
    assert summary.outcome in (("done", "stranded") if recovery == "isolate" else ("done",))
    return summary


@pytest.mark.parametrize("seed", range(18))
def test_nonsense_from_one_client_neither_stops_nor_corrupts_the_coordinator(seed):
    assert fuzz(seed, *MODES[seed % len(MODES)]).refusals
