"""The output of `ping` on Linux, macOS, BusyBox and Windows, in any language and code page.

The words differ from language to language, so only the structure is read. A reply is a line with a
time beside its TTL. On Unix it has a sequence number, and the totals are a line that starts with
the number sent and the number received. Windows numbers nothing: each probe has one line there.
"""

import re
from itertools import accumulate
from typing import NamedTuple

from zonefleet._inputs.dates import seconds_of
from zonefleet._inputs.latency_logs.probes import Probe, unwrapped
from zonefleet._inputs.quoting import warn
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST

_TIME = r"[=<] ?(\d{1,9}(?:[.,]\d+)?)"
_REPLIES = (
    re.compile(rf"\b(?:ttl|hlim)=\d+ +[^\s\d=<]{{1,30}} ?{_TIME}"),
    re.compile(rf"{_TIME} ?[^ \d=]{{1,8}} +TTL ?="),
    # Over IPv6 Windows gives no TTL. Its summary, which also has times, is indented.
    re.compile(rf"^(?![ \t])[^=<\n]*[^\d=<\n]{_TIME} ?(?:ms|мс|\xac\xe1|\xec\xf1) *$", re.M),
    re.compile(rf"[^\s\d]{_TIME} ?ms"),
)
_NUMBER = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,9})")
# That of `-D`, or whatever a logging script has put before the line.
_STAMP = re.compile(r"\[?(\w.{0,60}?)\]?[\s:|-]+\d+ [^\s\d]+ (?:[^\s\d]+ )?\S+[: ]")
_UNIX_TIME = re.compile(r"\d{1,12}([.,]\d+)?")
_HEADING = re.compile(r"^.{0,40}?\bPING6?[ (]", re.MULTILINE)
_WINDOWS_HEADING = re.compile(r"^Pinging \S", re.MULTILINE)
_TOTALS = re.compile(r"(?<![\d.:])(\d{1,9}) ?[^\d\n=/:.]{1,60}?(?<![\d.])(\d{1,9})(?![\d.:])")
_ELAPSED = re.compile(r"(\d{1,12}) ?[^\s\d%]{1,8} *$")
_WINDOWS_TOTALS = re.compile(r"= ?(\d{1,9})\D+= ?\d{1,9}\D+= ?\d{1,9}\s+\(")
# The wide colon, also as GBK, Big5 and Shift JIS have it.
_NO_PROBE = ":", ">", "\uff1a", "\xa3\xba", "\xa1G", "\x81F"
_WINDOWS_TIME_OUT_S = 4.0


class _Totals(NamedTuple):
    sent: int
    received: int
    elapsed_s: float | None
    """Only Linux gives it."""


def is_ping(text: str) -> bool:
    """Whether a reply is there, or else at least the heading."""
    return any(p.search(text) for p in (*_REPLIES, _WINDOWS_HEADING)) or text.startswith("PING ")


def read_ping(text: str, interval_s: float | None, source_name: str) -> list[Probe]:
    """`interval_s` is for a log with no times, and goes before what its totals imply."""
    if not _NUMBER.search(text):
        if _HEADING.search(text) and (totals := _totals(text.split("\n"))) and totals.received:
            raise InputError(
                f"{source_name}: this is the summary of `ping -q`, which has no single round "
                "trips; record with `ping -D -O` and without -q"
            )
        return _windows(text, interval_s or 1.0, source_name)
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
    least, totals = min(by_number), _totals(text.rpartition(lines[-1][1])[2].split("\n"))
    if totals:
        # Probes that were lost at either end show only in the totals. Linux counts from 1.
        least = min(least, 0 if totals.elapsed_s is None else 1)
        by_number.setdefault(least, Probe(LOST))
        by_number.setdefault(least + max(totals.sent - 1, 0), Probe(LOST))
        if totals.elapsed_s and totals.sent > 1 and interval_s is None:
            interval_s = totals.elapsed_s / (totals.sent - 1)
    probes = [by_number[n]._replace(number=first + n - least) for n in sorted(by_number)]
    if not first and interval_s and all(probe.sent_s is None for probe in probes):
        return [probe._replace(sent_s=(probe.number or 0) * interval_s) for probe in probes]
    return probes


def _totals(lines: list[str]) -> _Totals | None:
    """From the last of these lines that counts packets sent and, no more than those, received."""
    for line in reversed(lines):
        found = None if re.search(r"---|[=/]|PING", line) else _TOTALS.search(line[:300])
        if found and int(found[1]) >= int(found[2]) and re.search(r"[,\uff0c\u3001%]", line):
            elapsed = _ELAPSED.search(line[found.end() : 300])
            return _Totals(
                int(found[1]), int(found[2]), int(elapsed[1]) / 1000 if elapsed else None
            )
    return None


def _round_trip_ms(line: str) -> float | None:
    return next((_decimal(found[1]) for reply in _REPLIES if (found := reply.search(line))), None)


def _probe(line: str) -> Probe:
    if (rtt_ms := _round_trip_ms(line)) is None:
        return Probe(LOST)  # Its stamp says when ping gave up, not when it asked.
    stamp = found[1] if (found := _STAMP.match(line)) else ""
    heard_s = _decimal(stamp) if _UNIX_TIME.fullmatch(stamp) else seconds_of(stamp)
    return Probe(rtt_ms, None if heard_s is None else heard_s - rtt_ms / 1000)


def _windows(text: str, interval_s: float, source_name: str) -> list[Probe]:
    rtts_ms = []
    for line in (line.rstrip(" \t") for line in text.split("\n")):
        if (rtt_ms := _round_trip_ms(line)) is not None:
            rtts_ms.append(rtt_ms)
        # A probe that failed is a whole sentence. Other scripts end one with other signs.
        elif line[:1] not in " \t" and not line.endswith(_NO_PROBE):
            rtts_ms += [LOST] * (line.endswith(".") or not line[-2:].isascii())
    totals = _WINDOWS_TOTALS.findall(text)
    if (sent := sum(map(int, totals))) > len(rtts_ms):
        warn(source_name, f"its totals count {sent:,} probes, but it has {len(rtts_ms):,} lines")
    steps_s = (_WINDOWS_TIME_OUT_S if ms == LOST else max(interval_s, ms / 1000) for ms in rtts_ms)
    return list(map(Probe, rtts_ms, accumulate(steps_s, initial=0.0)))


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
