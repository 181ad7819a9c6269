"""Running any agent but the coordinator."""

from collections.abc import Callable
from typing import cast

from zonefleet._run.live.greeting import Greeter, for_kind
from zonefleet._run.live.launch_plan import LaunchPlan
from zonefleet._run.live.process import Log
from zonefleet._run.roster import Kind, make_agent
from zonefleet_core.hosts.live import LiveHost, new_boot
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.site.site import Site


async def host_agent(
    plan: LaunchPlan,
    name: str,
    site: Site,
    address: Address,
    log: Log,
    patience_s: float,
    connected: Callable[[LiveHost], None] = LiveHost.start,
) -> None:
    """Return when the run is over. Unless `connected` starts the agent, its first message does."""
    kind = plan.agents[name]

    def greet(host: LiveHost) -> None:
        Greeter(host, for_kind(plan.digests, kind), drives=kind in ("vehicle", "vda5050"))

    if kind == "vda5050":
        from zonefleet._run.live.bridge_process import run_bridge

        await run_bridge(name, site, address, plan.site, log, patience_s, greet, **plan.bridge)
        return
    agent = make_agent(cast(Kind, kind), name, site, new_boot())
    host = LiveHost(agent, address, plan.site, plan.scenario.speed, log)
    greet(host)
    async with host:
        await host.connect(patience_s)
        connected(host)
        await host.wait()
    log("ended", lag_s=round(host.lag.seconds, 4))
