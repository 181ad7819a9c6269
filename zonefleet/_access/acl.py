"""Who may read and write which topics. What is not listed is denied."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from zonefleet_agents.vda5050.dialect import Agv
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import FOREIGN, checked_name
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.topics import COMMAND, CONGESTION, EVENTS, INJECT, SNAPSHOT, STATUS
from zonefleet_core.site.site import Site


class Rights(NamedTuple):
    """Topic filters, as agents spell them."""

    read: Sequence[str]
    write: Sequence[str]


_REPORTS, _RELAYED_REPORTS = topics.report("+"), topics.report("+", relayed=True)
_AUTHORITIES, _RELAYED_AUTHORITIES = topics.authority("+"), topics.authority("+", relayed=True)
_TASKS, _PROGRESS = topics.task("+"), topics.progress("+")

# The same with and without a network injector, so that a run may add one.
_STAFF = {
    "coordinator": Rights(
        [
            _REPORTS,
            _RELAYED_REPORTS,
            _PROGRESS,
            topics.state("+"),
            COMMAND,
            STATUS,
            topics.JOB,
            topics.OPERATE,
            topics.hello("+"),
            topics.NETWORK,
        ],
        [
            _AUTHORITIES,
            _RELAYED_AUTHORITIES,
            _TASKS,
            topics.call("+"),
            STATUS,
            CONGESTION,
            EVENTS,
            SNAPSHOT,
            COMMAND,
            topics.JOB_STATE,
            topics.OPERATED,
            topics.OVERVIEW,
            topics.SCENARIO,
            topics.welcome("+"),
        ],
    ),
    "network": Rights(
        [_REPORTS, _RELAYED_AUTHORITIES, STATUS, INJECT],
        [
            _RELAYED_REPORTS,
            _AUTHORITIES,
            COMMAND,
            topics.INJECTED,
            topics.NETWORK,
            topics.link("+"),
        ],
    ),
    "breakdowns": Rights(
        [_REPORTS, _AUTHORITIES, _RELAYED_AUTHORITIES, STATUS, INJECT],
        [topics.fault("+"), COMMAND, topics.INJECTED],
    ),
    "viewer": Rights(
        [
            _REPORTS,
            _AUTHORITIES,
            STATUS,
            EVENTS,
            SNAPSHOT,
            INJECT,
            topics.INJECTED,
            topics.NETWORK,
            topics.OPERATED,
            topics.JOB_STATE,
        ],
        [COMMAND, INJECT, topics.OPERATE, topics.JOB],
    ),
    "inject": Rights([STATUS, topics.INJECTED], [COMMAND, INJECT]),
    "warehouse": Rights([STATUS, topics.JOB_STATE], [topics.JOB]),
    "operator": Rights(
        # Reports show which vehicles are still there when the coordinator is not.
        [STATUS, topics.JOB_STATE, topics.OPERATED, topics.OVERVIEW, _REPORTS],
        [topics.JOB, topics.OPERATE, COMMAND],
    ),
    "tap": Rights(["#"], []),
}
_AGV = re.compile(r"([^=]*)=(\S.*)/v([23])/([^/]*)/([^/]*)")


def users(site: Site, external: Sequence[str] = (), agvs: Sequence[str] = ()) -> dict[str, Rights]:
    """Every user of a site. Each of `agvs` is `ID=INTERFACE/v2/MANUFACTURER/SERIAL`."""
    bridged = _bridged(agvs)
    found = list(_STAFF.items())
    found += ((name, _machine(name)) for name in (*site.cranes, *site.stackers))
    found += ((name, _equipment(name)) for name in site.equipment)
    vehicles = dict.fromkeys((*site.scenario.fleet.names, *external, *bridged))
    for name in vehicles:
        found.append((checked_name(name, "vehicle"), _vehicle(name, bridged.get(name))))
    found += ((f"{name}.agv", _agv(agv)) for name, agv in bridged.items())
    # On a file system that ignores case, two such users would get one password.
    seen: set[str] = set()
    for name, _ in found:
        if name.lower() in seen:
            raise InputError(f"{name!r}: two users would have this name, in upper or lower case")
        seen.add(name.lower())
    agents = {"network", "breakdowns", *site.cranes, *site.stackers, *site.equipment, *vehicles}
    return {name: _greeting(name, its) if name in agents else its for name, its in found}


def acl_lines(rights: dict[str, Rights], site_name: str) -> Iterator[str]:
    """The rules, as Mosquitto's `acl_file` has them."""
    prefix = topics.prefix(checked_name(site_name, "site"))
    for user, (read, write) in rights.items():
        yield from ("", f"user {user}")
        for verb, filters in (("read", read), ("write", write)):
            for topic in filters:
                yield f"topic {verb} {topic[1:] if topic[0] == FOREIGN else prefix + topic}"


def _greeting(name: str, rights: Rights) -> Rights:
    read = [*rights.read, topics.welcome(name), topics.SCENARIO]
    return Rights(read, [*rights.write, topics.hello(name)])


def _machine(name: str) -> Rights:
    return Rights([topics.task(name), topics.fault(name), STATUS], [topics.progress(name)])


def _equipment(name: str) -> Rights:
    return Rights([topics.call(name), topics.fault(name), STATUS], [topics.state(name)])


def _vehicle(name: str, agv: Agv | None) -> Rights:
    read = [topics.authority(name), topics.fault(name), topics.link(name), STATUS, CONGESTION]
    write = [topics.report(name)]
    if agv is not None:
        read += map(agv.topic, ("state", "connection", "factsheet"))
        write += map(agv.topic, ("order", "instantActions"))
    return Rights(read, write)


def _agv(agv: Agv) -> Rights:
    read, write = ("order", "instantActions"), ("state", "connection", "visualization", "factsheet")
    return Rights([*map(agv.topic, read)], [*map(agv.topic, write)])


def _bridged(agvs: Sequence[str]) -> dict[str, Agv]:
    found: dict[str, Agv] = {}
    for text in agvs:
        if not text.isprintable() or not (match := _AGV.fullmatch(text)):
            raise InputError(f"--agv {text!r}: give ID=TOPIC, such as agv-1=uagv/v2/acme/0017")
        name, interface, major, manufacturer, serial = match.groups()
        agv = Agv(manufacturer, serial, f"{major}.0", interface)
        if name in found or agv in found.values():
            raise InputError(f"--agv {text!r}: another --agv has this ID or this topic")
        found[name] = agv
    return found
