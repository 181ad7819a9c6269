"""Which agents a run has, and how each is made. Both hosts use this."""

from typing import Literal

from zonefleet_agents.breakdowns.injector import BreakdownInjector
from zonefleet_agents.equipment import Equipment
from zonefleet_agents.machine import Machine
from zonefleet_agents.network.injector import NetworkInjector
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.agent import Agent
from zonefleet_core.site.site import Site

Kind = Literal["vehicle", "crane", "stacker", "door", "lift", "network", "breakdowns"]


def roster(site: Site) -> dict[str, Kind]:
    """Every agent of a run by name, but the coordinator and what is external."""
    scenario = site.scenario
    agents: dict[str, Kind] = {"network": "network"} if scenario.network.relayed else {}
    agents["breakdowns"] = "breakdowns"
    agents.update(dict.fromkeys(site.cranes, "crane"))
    agents.update(dict.fromkeys(site.stackers, "stacker"))
    outside = site.external_equipment
    agents.update((name, kind) for name, kind in site.equipment.items() if name not in outside)
    own = (name for name in scenario.fleet.names if name not in scenario.fleet.external)
    agents.update(dict.fromkeys(own, "vehicle"))
    return agents


def make_agent(kind: Kind, name: str, site: Site, boot: int = 1) -> Agent:
    """An agent with no memory. `boot` must differ from that of its earlier starts."""
    match kind:
        case "vehicle":
            return Vehicle(name, site, boot)
        case "crane" | "stacker":
            return Machine(name, site, boot)
        case "door" | "lift":
            return Equipment(name, site, boot)
        case "network":
            return NetworkInjector(site, boot)
        case "breakdowns":
            return BreakdownInjector(site)
