"""The output of `ping`: that of Linux, macOS and BusyBox, and that of Windows in any language."""

import re
from itertools import accumulate

from zonefleet._inputs.dates import seconds_of
from zonefleet._inputs.latency_logs.probes import Probe, unwrapped
from zonefleet_core.scenario.faults.network import LOST

# The summary lines put a space before their "=".
_ROUND_TRIP = re.compile(r"[^\s\d][=<] ?(\d{1,9}(?:[.,]\d+)?) ?(?:ms|мс)")
_NUMBER = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,9})")
# That of `-D`, or whatever a logging script has put before the line.
_STAMP = re.compile(r"\[?(\w.{0,60}?)\]?[\s:|-]+\d+ \w+ \w+ ")
_UNIX_TIME = re.compile(r"\d{1,12}([.,]\d+)?")
_HEADING = re.compile(r"^.{0,40}?\bPING6?[ (]", re.MULTILINE)
_WINDOWS_HEADING = re.compile(r"^Pinging \S", re.MULTILINE)
_TOTALS = re.compile(r"(\d{1,9}) packets transmitted(?:.*time (\d{1,12}) ?ms)?")
_WINDOWS_TIME_OUT_S = 4.0


def is_ping(text: str) -> bool:
    """Whether a reply is there, or else at least the heading."""
    return any(p.search(text) for p in (_ROUND_TRIP, _WINDOWS_HEADING)) or text.startswith("PING ")


def read_ping(text: str, interval_s: float | None) -> list[Probe]:
    """`interval_s` is for a log with no times, and goes before what its totals imply."""
    if not _NUMBER.search(text):
        return _windows(text, interval_s or 1.0)
    probes: list[Probe] = []
    for session in _HEADING.split(text):
        first = (probes[-1].number or 0) + 1 if probes else 0
        probes += _session(session, first, interval_s)
    return probes


def _session(text: str, first: int, interval_s: float | None) -> list[Probe]:
    """One run of the program, numbered from `first`."""
    lines = [(found, line) for line in text.split("\n") if (found := _NUMBER.search(line))]
    by_number: dict[int, Probe] = {}
    for number, (_, line) in zip(unwrapped(int(n[1]) for n, _ in lines), lines, strict=True):
        # A late reply undoes "no answer yet", and a duplicate changes nothing.
        if number not in by_number or by_number[number].rtt_ms == LOST:
            by_number[number] = _probe(line)
    if not by_number:
        return []
    least, totals = min(by_number), _TOTALS.search(text)
    if totals:
        # Probes that were lost at either end show only in the totals. Linux counts from 1.
        least = min(least, 1 if totals[2] else 0)
        by_number.setdefault(least, Probe(LOST))
        by_number.setdefault(least + max(int(totals[1]) - 1, 0), Probe(LOST))
        if totals[2] and int(totals[1]) > 1 and interval_s is None:
            interval_s = int(totals[2]) / 1000 / (int(totals[1]) - 1)
    probes = [by_number[n]._replace(number=first + n - least) for n in sorted(by_number)]
    if not first and interval_s and all(probe.sent_s is None for probe in probes):
        return [probe._replace(sent_s=(probe.number or 0) * interval_s) for probe in probes]
    return probes


def _probe(line: str) -> Probe:
    if not (reply := _ROUND_TRIP.search(line)):
        return Probe(LOST)  # Its stamp says when ping gave up, not when it asked.
    rtt_ms, stamp = _decimal(reply[1]), found[1] if (found := _STAMP.match(line)) else ""
    heard_s = _decimal(stamp) if _UNIX_TIME.fullmatch(stamp) else seconds_of(stamp)
    return Probe(rtt_ms, None if heard_s is None else heard_s - rtt_ms / 1000)


def _windows(text: str, interval_s: float) -> list[Probe]:
    """It has no numbers. Each probe has a line, and one that failed is a whole sentence."""
    rtts_ms = [
        _decimal(reply[1]) if reply else LOST
        for line in map(str.rstrip, text.split("\n"))
        if (reply := _ROUND_TRIP.search(line)) or (line[:1].strip() and line.endswith((".", "。")))
    ]
    steps_s = (_WINDOWS_TIME_OUT_S if ms == LOST else max(interval_s, ms / 1000) for ms in rtts_ms)
    return list(map(Probe, rtts_ms, accumulate(steps_s, initial=0.0)))


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
