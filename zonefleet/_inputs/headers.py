"""Reading the header of a column: its words, and the unit of time that it names.

Job lists and latency logs share this. Which column a header stands for is up to each of them.
"""

import re

SECONDS = {"d": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "d": "d day days",
    "h": "h hr hrs hour hours",
    "min": "min mins minute minutes",
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us μs usec usecs micros microsecond microseconds",
    "ns": "ns nsec nsecs nanos nanosecond nanoseconds",
}


def unit_words(*units: str) -> dict[str, str]:
    """Each spelling of these keys of `SECONDS`, with the key that it stands for."""
    return {word: unit for unit in units for word in _SPELLINGS[unit].split()}


def plain(header: str) -> str:
    """Only its letters and digits, in lower case: `Release (s)` and `release_s` are the same."""
    return re.sub(r"[\W_]+", "", header.casefold())


def words(header: str) -> list[str]:
    """`RTT (ms)`, `rtt_ms`, `rttMs` and `rttms` all give `rtt` and `ms`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    return re.findall(r"[^\W\d_]+", re.sub(r"\b(rtt|delay|latency|time)(?=[mun]s\b)", r"\1 ", text))
