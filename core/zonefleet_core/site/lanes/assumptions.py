"""A1 to A7: what a layout must satisfy for the guarantees to hold."""

from collections import defaultdict
from collections.abc import Iterator

from zonefleet_core.site.layout import Lane, Layout
from zonefleet_core.site.site import Violation


def violations(layout: Layout) -> list[Violation]:
    """Every miss, fatal ones first."""
    found = [*_shared_zones(layout), *_turns(layout), *_lanes(layout), *_ways_out(layout)]
    return sorted(found, key=lambda violation: not violation.fatal)


def _shared_zones(layout: Layout) -> Iterator[Violation]:
    owner = {depot: f"depot {depot!r}" for depot in layout.depots}
    for lane in layout.lanes.values():
        for zone in lane.zones:
            if zone in owner:
                text = f"zone {zone!r} of lane {lane.name!r} is already in {owner[zone]}"
                yield Violation("A1", lane.name, text)
            owner[zone] = f"lane {lane.name!r}"


def _turns(layout: Layout) -> Iterator[Violation]:
    for end_zone, start_zone in layout.turns:
        source, target = layout.lane_of[end_zone], layout.lane_of[start_zone]
        if source.end in layout.depots:
            text = f"lane {source.name!r} ends at depot {source.end!r} and also has a turn"
            yield Violation("A2", source.name, text)
        elif target.start != source.end:
            text = (
                f"lane {target.name!r} does not start at {source.end!r}, "
                f"yet lane {source.name!r} turns into it there"
            )
            yield Violation("A3", target.name, text)


def _lanes(layout: Layout) -> Iterator[Violation]:
    feeders = defaultdict(list)
    for end_zone, start_zone in layout.turns:
        feeders[start_zone].append(end_zone)
    for name, lane in layout.lanes.items():
        if not layout.neighbours[lane.zones[-1]]:
            yield Violation("A2", name, f"lane {name!r} has no turn at crossing {lane.end!r}")
        if _too_short(layout, lane, feeders[lane.zones[0]]):
            text = f"lane {name!r} has one zone, but needs two for the lanes that turn into it"
            yield Violation("A4", name, text)
        if lane.start is None:
            yield Violation("A3′", name, f"lane {name!r} starts nowhere")
        elif lane.start == lane.end and lane.end not in layout.depots:
            yield Violation("A6", name, f"lane {name!r} starts and ends at {lane.end!r}")


def _too_short(layout: Layout, lane: Lane, feeders: list[str]) -> bool:
    if len(lane.zones) > 1 or lane.end in layout.depots:
        return False
    return len(feeders) > 1 or lane.zones[0] in feeders


def _ways_out(layout: Layout) -> Iterator[Violation]:
    ends: dict[str, list[str]] = {depot: [] for depot in layout.depots}
    for lane in layout.lanes.values():
        ends.setdefault(lane.end, [])
        if lane.start is not None:
            ends.setdefault(lane.start, []).append(lane.end)
    for name, targets in ends.items():
        place = f"{'depot' if name in layout.depots else 'crossing'} {name!r}"
        if len(targets) < 2:
            yield Violation("A5", name, f"fewer than two lanes leave {place}")
        elif len(set(targets)) == 1 and targets[0] not in layout.depots:
            yield Violation("A7", name, f"all lanes that leave {place} end at {targets[0]!r}")
