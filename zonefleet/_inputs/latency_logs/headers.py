"""Which column of a latency table has the round trips, the times, the numbers and the status."""

from collections.abc import Sequence

from zonefleet._inputs.headers import unit_words, words

UNIT_OF = unit_words("s", "ms", "us", "ns")

# In each of these, an earlier group goes before a later one.
_ROUND_TRIP = "rtt roundtrip trip", "latency latenz ping delay lag response", "time duration"
_TIME = "sent send pub tx", "t ts timestamp datetime epoch unix elapsed", "time zeit", "date"
_NUMBER = ("seq seqno seqnum sequence icmpseq",)
_STATUS = ("status result state lost loss timeout dropped success ok reachable",)
_NOT_A_ROUND_TRIP = (
    "min max std stddev dev mdev var jitter loss lost drop count size seq id status ts timestamp "
    "one oneway owd up down uplink downlink ul dl sent send pub sub receive received recv tx rx"
)
_NOT_A_TIME = "bytes bits packets rate power count size rtt trip latency delay response zone out"
_NOT_A_STATUS = "rate percent pct ratio count total rrc"


def unit_in(header: str) -> str | None:
    """The unit that a header names."""
    return next((UNIT_OF[word] for word in reversed(words(header)) if word in UNIT_OF), None)


def round_trip_columns(headers: Sequence[str]) -> list[int]:
    """The likeliest; more than one if they cannot be told apart."""
    if found := _best(headers, _ROUND_TRIP[:2], _NOT_A_ROUND_TRIP):
        return found
    # ping calls its round trip "time", which will do if something else says when.
    found = _best(headers, _ROUND_TRIP[2:], _NOT_A_ROUND_TRIP + " date unix epoch")
    rest = ["" if index in found else header for index, header in enumerate(headers)]
    named = len(found) == 1 and unit_in(headers[found[0]]) == "ms"
    pings = "ttl" in map(str.casefold, headers)
    timed = time_column(rest) is not None or number_column(rest) is not None
    return found if pings or (named and timed) else []


def time_column(headers: Sequence[str]) -> int | None:
    """When the probe was sent, if a column says so, or else any time."""
    timely = [h if _best([h], _TIME[1:], _NOT_A_TIME) or unit_in(h) else "" for h in headers]
    found = _best(timely, _TIME, _NOT_A_TIME)
    bare = (index for index, h in enumerate(headers) if h.casefold() in ("seconds", "sec", "secs"))
    return found[0] if found else next(bare, None)


def number_column(headers: Sequence[str]) -> int | None:
    """That of sequence numbers."""
    return next(iter(_best(headers, _NUMBER, "")), None)


def status_column(headers: Sequence[str]) -> int | None:
    """The one that says whether an answer came."""
    return next(iter(_best(headers, _STATUS, _NOT_A_STATUS)), None)


def _best(headers: Sequence[str], groups: Sequence[str], barred: str) -> list[int]:
    """Of the headers with a word of the earliest group, those with the fewest other words."""
    said = [set(words(header)) - UNIT_OF.keys() for header in headers]
    for group in groups:
        sizes = {
            index: len(own)
            for index, own in enumerate(said)
            if own.intersection(group.split()) and own.isdisjoint(barred.split())
        }
        if sizes:
            return [index for index, size in sizes.items() if size == min(sizes.values())]
    return []
