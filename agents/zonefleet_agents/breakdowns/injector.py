"""The breakdown injector: it breaks vehicles, cranes and stackers, and is the recovery crew."""

from typing import Any

from zonefleet_agents.breakdowns.crew import Crew
from zonefleet_agents.breakdowns.schedule import Quota, Timetable, is_at, own_vehicles
from zonefleet_agents.run_clock import RunClock
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol import messages, topics
from zonefleet_core.site.site import Site

_LATE_S = 10.0
"""If vehicles have joined and the run is older than this, a start is taken for a restart."""
_EARLY_S = 1e-6
"""Converting between two clocks must not leave a timer a hair short of its time."""
_NO_RELAY = "this run has no network injector: start it with --set network.relay=true"


class BreakdownInjector(Agent):
    """It keeps no journal: after a restart the seed and the coordinator tell it where it was."""

    def __init__(self, site: Site) -> None:
        scenario, faults = site.scenario, site.scenario.faults
        subscriptions = [topics.STATUS, topics.INJECT]
        has_places = any(fault.place is not None for fault in faults.script)
        if has_places or faults.breakdowns or scenario.fleet.open:
            subscriptions.append(topics.authority("+", scenario.network.relayed))
        if has_places:
            subscriptions.append(topics.report("+"))  # Not every arrival is answered.
        super().__init__("breakdowns", *subscriptions)
        self._site, self._faults = site, faults
        self._places = site.named_places() if has_places else {}
        self._until_s = NEVER if faults.until_s is None else faults.until_s
        self._own = frozenset(own_vehicles(site))
        self._machines = (*site.cranes, *site.stackers, *site.equipment)
        self._clock = RunClock()
        self._begin_run()

    def start(self, now: float) -> None:
        self.outbox.append((topics.COMMAND, messages.Command(messages.VERSION, "status")))

    def receive(self, now: float, topic: str, message: Any) -> None:
        kind = type(message)
        if kind is messages.Status:
            self._take_status(now, message)
        elif self._clock.status is None:
            return
        elif kind is messages.Authority:
            self._take_authority(now, topics.name_in(topic), message)
        elif kind is messages.Report:
            self._take_report(now, topics.name_in(topic), message)
        elif message.do != "network":
            self._answer(message, self._take_inject(now + self._clock.offset_s, message))
            self.wake(now)
        elif not self._site.scenario.network.relayed:
            self._answer(message, _NO_RELAY)

    def wake(self, now: float) -> None:
        t = now + self._clock.offset_s + _EARLY_S
        timetable, crew = self._timetable, self._crew
        while timetable.next_t <= t and timetable.next_t < self._until_s:
            _, name, for_s = timetable.pop()
            self._break(t, name, for_s)
        next_t = min(timetable.next_t, self._fill_quota(t))
        next_t = min(next_t if next_t < self._until_s else NEVER, crew.work(t))
        self.wake_at = next_t - self._clock.offset_s

    def idle_until(self, now: float) -> float:
        return self.wake_at

    def _begin_run(self) -> None:
        site = self._site
        self._timetable, self._quota = Timetable(site), Quota(site)
        self._crew = Crew(site.scenario, self.outbox.append)
        self._traps = [fault for fault in self._faults.script if fault.place is not None]
        self._seen: dict[str, messages.Authority] = {}
        self._wants_victim = False
        self._all_clear_t = NEVER

    def _take_status(self, now: float, status: messages.Status) -> None:
        last = self._clock.status
        if not self._clock.follow(now, status):
            return
        if last is not None and last.run != status.run:
            troubled = self._crew.troubled
            self._begin_run()
            # The faults belong to the run that is lost, and nobody else would end them.
            for name in troubled:
                self._crew.reassure(name)
        if status.finished:
            self.wake_at = NEVER
            return
        if (last is None or last.run != status.run) and status.vehicles and status.t > _LATE_S:
            self._catch_up(status)
        self._crew.take_stock(status.t, status.run, status.wrecks)
        if status.t > self._all_clear_t:
            self._all_clear_t = NEVER
            self._crew.clear_hindrances(sorted(self._own))
        self.wake(now)

    def _catch_up(self, status: messages.Status) -> None:
        """Pass over what an earlier start must have done, but see its faults to their end."""
        t, crew, timetable = status.t, self._crew, self._timetable
        ends = dict.fromkeys(self._machines, t)
        unexplained = status.incidents
        while timetable.next_t < min(t, self._until_s):
            at, name, for_s = timetable.pop()
            if name in self._machines:
                for_s = for_s or self._faults.outage_s
            elif not status.incidents:
                self._break(t, name, for_s)  # Nothing has broken yet, so this one was missed.
                continue
            else:
                unexplained -= 1
            if for_s is not None:
                ends[name] = max(ends.get(name, t), at + for_s)
        armed = [fault for fault in self._traps if (fault.at_s or 0.0) < t]
        for fault in armed[: max(unexplained, 0)]:
            self._traps.remove(fault)
            for wreck in status.wrecks:
                if fault.for_s is not None and fault.target in (None, wreck.vehicle):
                    ends.setdefault(wreck.vehicle, t + fault.for_s)
        # By then, any vehicle that an earlier start has broken is a wreck.
        self._all_clear_t = t + self._site.scenario.traffic.silence_s
        self._quota.skip(max(unexplained - len(armed), 0))
        for name, end in ends.items():
            if end > t:
                crew.break_down(t, name, end - t)
            else:
                crew.reassure(name)

    def _take_authority(self, now: float, name: str, authority: messages.Authority) -> None:
        before, self._seen[name] = self._seen.get(name), authority
        if self._traps:
            self._spring_trap(now, name, authority.legs)
        if not self._quota.open:
            return
        news = self._quota.watch(before, authority)
        if self._wants_victim and self._may_break(name):
            self._quota.postpone(now + self._clock.offset_s + _EARLY_S)
            news = True
        if news:
            self.wake(now)

    def _take_report(self, now: float, name: str, report: messages.Report) -> None:
        authority = self._seen.get(name) if self._traps else None
        if authority is not None and report.placed == authority.placed and report.at > authority.at:
            self._spring_trap(now, name, authority.legs[report.at - authority.at :])

    def _spring_trap(self, now: float, name: str, legs: tuple[messages.Leg, ...]) -> None:
        t = now + self._clock.offset_s
        if t >= self._until_s or not self._crew.is_sound(name):
            return
        for fault in self._traps:
            meant = fault.target == name or (fault.target is None and name in self._own)
            parts = self._places.get(fault.place or "", [])
            if meant and t >= (fault.at_s or 0.0) and is_at(fault, legs, self._site.map, parts):
                self._traps.remove(fault)
                self._break(t, name, fault.for_s)
                self.wake(now)
                return

    def _fill_quota(self, t: float) -> float:
        """Break as many vehicles as are due. Returns when the next is."""
        self._wants_victim = False
        if t >= self._until_s:
            return NEVER
        while (next_t := self._quota.next_t(t)) <= t:
            exposed = {name: seen for name, seen in self._seen.items() if self._may_break(name)}
            if not exposed:
                self._wants_victim = True
                return NEVER
            self._break(t, self._quota.choose(exposed), None)
        return next_t

    def _may_break(self, name: str) -> bool:
        sound = name in self._own and self._crew.is_sound(name)
        return sound and self._quota.is_exposed(self._seen[name])

    def _break(self, t: float, name: str, for_s: float | None) -> None:
        if for_s is None and name in self._machines:
            for_s = self._faults.outage_s
        self._crew.break_down(t, name, for_s)

    def _answer(self, inject: messages.Inject, refused: str) -> None:
        self.outbox.append(
            (topics.INJECTED, messages.Injected(messages.VERSION, inject.n, refused))
        )

    def _take_inject(self, t: float, inject: messages.Inject) -> str:
        """Returns why it cannot be done, if so."""
        name, fleet = inject.target, self._site.scenario.fleet
        targets = (*fleet.names, *self._machines, *self._seen)
        if name not in targets:
            return unknown(self._site.agent_words, name, targets)
        if inject.do == "break":
            self._break(t, name, inject.for_s or None)
        elif inject.do == "repair":
            self._crew.mend(t, name)
        elif name in self._machines:
            what = "be removed" if inject.do == "remove" else "be hindered: break it"
            return f"{name} is no vehicle, and cannot {what}"
        elif inject.do != "remove" and inject.do != "network":
            self._crew.hindrances.add(t, name, inject.do, inject.for_s)
        else:
            return self._crew.remove(name)
        return ""
