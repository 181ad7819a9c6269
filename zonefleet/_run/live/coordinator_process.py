"""The coordinator's process: it begins or resumes a run, and writes its results."""

import asyncio
import contextlib
import gc
import time
from pathlib import Path

from msgspec import structs

from zonefleet._inputs.safe_writes import minding_the_disk
from zonefleet._results.summary import Summary, with_verdicts
from zonefleet._run.live.coordinator_host import CoordinatorHost, Supervision
from zonefleet._run.live.journal_file import locked
from zonefleet._run.live.process import Log
from zonefleet._run.roster import roster
from zonefleet._run.run_folder import write_results, write_scenario
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import is_lagging
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command
from zonefleet_core.site.site import Site

_LISTEN_S = 1.0
_RESUME = "free some space, and the same command resumes the run"


async def coordinate(
    site: Site,
    address: Address,
    site_name: str,
    folder: Path,
    log: Log,
    *,
    patience_s: float,
    look_for_rival: bool = True,
    own_broker: bool = False,
    new_site: bool = False,
    events: bool = True,
    supervision: Supervision | None = None,
) -> Summary:
    """Begin the run of `folder`, or resume it. If cancelled, it still writes the results.

    `look_for_rival`: first make sure that no other coordinator is at work on the site.
    `new_site`: the broker was started for this run just now, so no earlier run has left vehicles.
    """
    try:
        with minding_the_disk(folder, "" if supervision else _RESUME), locked(folder):
            if look_for_rival:
                await _look_for_rival(address, site_name, patience_s)
            host = CoordinatorHost(site, address, site_name, folder, log, supervision, new_site)
            with contextlib.closing(host.file), contextlib.closing(host.recorder):
                if not (folder / "scenario.toml").exists():
                    write_scenario(folder, site.scenario)
                if not own_broker:
                    await host.event_feed.try_broker(site, address, site_name, patience_s)
                async with host:
                    await host.connect(patience_s)
                    if supervision is not None:
                        await supervision.ready()
                    return await _run_to_end(host, site_name, folder, events)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None


async def _run_to_end(host: CoordinatorHost, site_name: str, folder: Path, events: bool) -> Summary:
    def conclude() -> Summary:
        host.stop()
        summary = _summary(host)
        write_results(folder, summary, events)
        host.log("ended", outcome=summary.outcome, lag_s=summary.lag_s, lagged=summary.lagged)
        return summary

    for stale in ("summary.json", "report.html"):
        (folder / stale).unlink(missing_ok=True)
    # A full collection would walk the layout and every module, and hold up all grants meanwhile.
    gc.freeze()
    host.resume()
    broadcasting = asyncio.create_task(host.broadcast())
    try:
        await host.wait()
        if host.coordinator.rival is None:
            await host.say_farewell()
    except asyncio.CancelledError:
        conclude()
        raise
    finally:
        broadcasting.cancel()
    summary = conclude()
    if host.coordinator.rival is not None:
        raise InputError(f"site {site_name!r}: another coordinator has taken over; this one stops")
    return summary


def _summary(host: CoordinatorHost) -> Summary:
    lag_s = host.lag.seconds if host.supervision is None else host.supervision.lag_s()
    coordinator = host.coordinator
    others = sum(kind != "vehicle" for kind in roster(coordinator.site).values())
    processes = 1 + others + len(coordinator.fleet.members)
    summary = host.recorder.summary(processes, max(time.time() - host.file.header.began_at, 0.0))
    if host.watch is not None:
        scenario = coordinator.site.scenario
        # A plant that stays open for jobs may well have a vehicle that is switched off.
        awaited = scenario.fleet.external if coordinator.finished and not scenario.jobs.open else ()
        known = *coordinator.fleet.members, *summary.declared_off_floor
        absent = [name for name in awaited if name not in known]
        summary = with_verdicts(summary, host.watch.verdicts(absent))
    roll_call = host.hello_desk.roll_call
    problems = roll_call.differences()
    if host.supervision is None:  # A supervisor answers for its own agents.
        problems += roll_call.absences(time.monotonic(), summary)
    return structs.replace(
        summary,
        lag_s=round(lag_s, 4),
        lagged=is_lagging(lag_s, host.speed),
        problems=(*summary.problems, *problems),
    )


async def _look_for_rival(address: Address, site_name: str, patience_s: float) -> None:
    prefix, heard = topics.prefix(site_name), asyncio.Event()

    def receive(topic: str, payload: bytes) -> None:
        with contextlib.suppress(wire.WireError):
            if not wire.decode(topic, payload).finished:
                heard.set()

    connection = Connection(address, "coordinator", [prefix + topics.STATUS], receive)
    await connection.open(patience_s)
    try:
        connection.publish(prefix + topics.COMMAND, wire.encode(Command(VERSION, "status")))
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(heard.wait(), _LISTEN_S)
    finally:
        await connection.close()
    if heard.is_set():
        raise InputError(
            f"site {site_name!r}: another coordinator is at work on {address.url};"
            " stop it, or choose another site"
        )
