"""Why a vehicle or a machine waits, in words. `zonefleet status` and the viewer both use these.

Each reason is a sentence with blanks. The first ones are named as the reasons of a `wait` record.
"""

from zonefleet_core.protocol.events import GraphRecord

REASONS = {
    "zone": "{zone} is held by {vehicles}",
    "turn": "the turn into {zone} crosses that of {vehicles}",
    "cycle": "entering {zone} would close a circle with {vehicles}",
    "token": "it needs the crossing token",
    "emergency": "the way to {zone} is shut, for an emergency or a closure",
    "overrun": "{vehicles} has overrun into {zone}",
    "planned": "the plan has {vehicles} pass {zone} first",
    "priority": "it makes way for {vehicles}, which has waited longer",
    "door": "it waits for door {vehicles} to open",
    "lift": "it waits for lift {vehicles} to stand open at its level",
    "other": "it waits for {zone}, after {vehicles}",
    "halt": "there is an emergency",
    "strangers": "nothing is granted while the run waits for {vehicles}, of another run",
    "trapped": "it has no way out",
    "removed": "it is in the workshop",
    "not ready": "its load is not ready",
    "no place": "its load has no free place",
    "no job": "it has no job",
    "no job in reach": "it has no job that it can do, with {count} cut off by {obstacles}",
    "cut off": "no way leads to {station}, past {obstacles}",
    "machine": "it needs a free buffer or a container",
    # What fills the blank `obstacles`.
    "wreck": "the wreck of {name}",
    "outage": "the outage of {name}",
    "closure": "the closure of {name}",
    "unknown": "the roads that are shut",
}


def drawn_names(graph: GraphRecord | None) -> dict[str, str]:
    """The user's words for each zone that has a name of zonefleet's making.

    A node's zone may have a shortened name. A cut is known only by the path that it is on.
    """
    if graph is None:
        return {}
    names = {zone: name for zone, name in graph.nodes.items() if name != zone}
    for _, (first, *cuts, last) in graph.edges:
        ends = sorted((graph.nodes[first], graph.nodes[last]))
        names.update(dict.fromkeys(cuts, f"the path between {ends[0]} and {ends[1]}"))
    return names
