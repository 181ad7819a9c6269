"""What the columns of a job list are called, by people and by warehouse systems."""

import re

from zonefleet._inputs.headers import SECONDS, plain, unit_words

_UNIT_OF = unit_words("ms", "s", "min", "h", "d")
_UNIT = f"(?:in)?(?P<unit>{'|'.join(_UNIT_OF)})"
_WHEN = f"(?:at|on|by|date|time|datetime|dateandtime|timestamp|ts)?(?:utc|local|{_UNIT})?"
_NUMBER = "(?:id|no|nr|num|number|name|code)?"
_PLACE = f"(?:station|location|loc|storagebin|bin|point|position|node|place)?{_NUMBER}"
_LOADS = "(?:loads?|pallets?|moves?|jobs?|trips?|transports?|orders?|units?|qty|quantity)"
_RATE = "(?:rate|flow|flowrate|frequency|throughput)"

_PATTERNS = {
    "name": (
        "name|jobname",
        f"id|(?:job|task|warehousetask|transport|move|mission|request){_NUMBER}",
    ),
    "order": (f"(?:transport|transfer|work)?order{_NUMBER}",),
    "line": (f"(?:order)?line{_NUMBER}",),
    "from": (
        f"(?:from|origin|source|src|pickup|pick|pickfrom){_PLACE}|(?:location|station)from",
        "start(?:station|location|point)",
    ),
    "to": (
        f"(?:to|destination|dest|dst|target|drop|dropoff|deliverto){_PLACE}|(?:location|station)to",
        "(?:end|delivery|put|putaway)(?:station|location|point)|sink",
    ),
    "release": (
        f"released?{_WHEN}|times|froms",
        f"(?:ready|available|earliest|earlieststart|planned|plannedstart|start){_WHEN}",
        f"(?:created?|creation|arrival|requested|request|ordered){_WHEN}|order(?:date)?time",
        f"(?:t|time|timestamp|datetime|when)(?:utc|{_UNIT})?",
    ),
    "until": (f"(?:until|end|stop|finish){_WHEN}",),
    "after": ("(?:after|predecessor|dependson|follows)(?:job|task)?",),
    "date": ("date|day|orderdate",),
    "due": (f"(?:due|deadline|latest|deliverby|requiredby|needby){_WHEN}",),
    "within": (f"(?:due)?within(?:{_UNIT})?",),
    "quantity": (f"quantity|qty|(?:numberof|noof)?(?:loads|pallets)|count|{_LOADS}count",),
    "priority": ("(?:task|job|order)?(?:priority|prio)|urgency",),
    "vehicle": (f"(?:assigned|intended)?(?:vehicle|agv|amr|robot){_NUMBER}",),
    "type": ("(?:vehicle|agv|amr|robot)type", "type"),
    "per_hour": (f"(?:(?:{_LOADS}|{_RATE}|{_RATE}{_LOADS})(?:per|an?)?|per){_UNIT}|{_RATE}",),
}
"""For each column, its headers from the surest down. Of several, the surest is taken."""
_DAY_ONLY = re.compile("(?:released?|start|created?|creation|planned|requested?)date")


def of_list(cells: list[str]) -> list[str | None] | None:
    """The column that each cell heads, if the row is a list's header."""
    meanings = [_meaning(plain(cell)) for cell in cells]
    if sum(column == "release" for column, _ in meanings) > 1:
        # The day and the time of day are often a column each.
        meanings = [
            ("date", 0) if _DAY_ONLY.fullmatch(plain(cell)) else meaning
            for cell, meaning in zip(cells, meanings, strict=True)
        ]
    header = [
        column if rank == min(r for c, r in meanings if c == column) else None
        for column, rank in meanings
    ]
    # Two numbers for one job are no contradiction: the first names it.
    for index in [i for i, column in enumerate(header) if column == "name"][1:]:
        header[index] = None
    return header if "from" in header and "to" in header else None


def unit_s(header: str) -> float | None:
    """The unit of time that a header names, if any."""
    for patterns in _PATTERNS.values():
        for pattern in patterns:
            if found := re.fullmatch(pattern, plain(header)):
                unit = found.groupdict().get("unit") or (
                    "s" if found[0] in ("times", "froms") else ""
                )
                return SECONDS[_UNIT_OF[unit]] if unit else None
    return None


def _meaning(header: str) -> tuple[str | None, int]:
    for column, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            # A plural is not a rate a second.
            if re.fullmatch(pattern, header) and not (column == "per_hour" and _is_plural(header)):
                return column, rank
    return None, 0


def _is_plural(header: str) -> bool:
    return re.fullmatch(f"(?:{_LOADS}|{_RATE})m?s", header) is not None
