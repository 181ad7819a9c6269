"""A latency trace, from a log as people have it: ping's output, irtt's JSON, or a table."""

import re
import zlib
from bisect import bisect_left
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

from zonefleet._inputs.latency_logs.irtt import read_irtt
from zonefleet._inputs.latency_logs.ping import is_ping, read_ping
from zonefleet._inputs.latency_logs.probes import Probe
from zonefleet._inputs.latency_logs.tables import read_columns
from zonefleet._inputs.quoting import warn
from zonefleet._inputs.tables import LATEST_S, MOST_ROWS, too_long
from zonefleet._inputs.text import MOST_FILE_BYTES, decode, is_utf8, read_bytes
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST, MOST_DELAY_MS, NetworkSpec

_AS_FOUND = NetworkSpec()
_TABLE_KEYS = "trace_column", "trace_unit", "trace_time_column", "trace_time_unit"
_OTHER_PROGRAMS = {
    "fping": r"\S +: \[\d+\], |xmt/rcv/%loss|^\S+ is (alive|unreachable)"
    r"|^\S+ +: ([\d.]+|-)( [\d.-]+)+$",
    "mtr": r'Loss%[ ,]+Snt|"Loss%" ?:|^Mtr_Version,|^ *\d+\.\|-- |^h 0 \S+$',
    "traceroute": r"^traceroute6? to |^Tracing route to |^ *1\??: +\[LOCALHOST\]",
    "iperf": r'^\[ ID\] +Interval|"test_start"\s*:',
}
_TOP_CHARACTERS = 5000
_ONE_A_PROBE = "ttl=", "TTL=", "hlim=", '"seqno"'
_HOLE_STEPS = 10
_LEAST_HOLE_S = 1.0


def read_trace(path: Path, keys: NetworkSpec = _AS_FOUND) -> tuple[tuple[float, float], ...]:
    """Times, counted from the first, and round trips. `keys` say what the log does not."""
    return read_trace_and_places(path, keys)[0]


def read_trace_and_places(
    path: Path, keys: NetworkSpec
) -> tuple[tuple[tuple[float, float], ...], tuple[tuple[float, float], ...]]:
    """The samples, and with `trace_by_place` where each was logged."""
    probes = _with_holes_lost(_probes(path, keys), path)
    if len(probes) > MOST_ROWS:
        raise too_long(str(path))
    if all(probe.rtt_ms == LOST for probe in probes):
        raise InputError(f"{path}: {'every sample is lost' if probes else 'it has no samples'}")
    if (longest_ms := max(probe.rtt_ms for probe in probes)) > MOST_DELAY_MS:
        raise InputError(f"{path}: {longest_ms:,g} ms is above the limit of {MOST_DELAY_MS:,} ms")
    times_s = _times_s(probes, keys.trace_interval_s or 1.0)
    order = sorted(range(len(probes)), key=times_s.__getitem__)
    times_s = _spread([times_s[index] - times_s[order[0]] for index in order])
    if times_s[-1] > LATEST_S:
        raise InputError(f"{path}: it lasts more than the limit of {LATEST_S:,.0f} s")
    _warn_of_holes(times_s, path)
    # Rounded, since the difference of two Unix times is noise below a microsecond.
    by_time = {round(t, 6): probes[i] for t, i in zip(times_s, order, strict=True)}
    samples = tuple((t, round(probe.rtt_ms, 6)) for t, probe in by_time.items())
    return samples, _places(list(by_time.values()), path) if keys.trace_by_place else ()


def _places(probes: list[Probe], path: Path) -> tuple[tuple[float, float], ...]:
    """A probe with no place, as a lost one often is, lies evenly between those that have one."""
    known = [(index, p.place) for index, p in enumerate(probes) if p.place is not None]
    if not known:
        raise InputError(f"{path}: trace_by_place needs a table with columns x and y")

    def between(index: int) -> tuple[float, float]:
        after = bisect_left(known, (index,))
        (i0, (x0, y0)), (i1, (x1, y1)) = known[max(after - 1, 0)], known[min(after, len(known) - 1)]
        share = (index - i0) / (i1 - i0) if i1 > i0 else 0.0
        return round(x0 + share * (x1 - x0), 3), round(y0 + share * (y1 - y0), 3)

    return tuple(probe.place or between(index) for index, probe in enumerate(probes))


def _probes(path: Path, keys: NetworkSpec) -> list[Probe]:
    text = _text(path)
    if not keys.trace_column:
        _refuse_other_programs(text, path)
    is_json = text.lstrip().startswith("{")
    if not is_json and (keys.trace_column or not is_ping(text)):
        return read_columns(text, str(path), keys)
    if sum(map(text.count, _ONE_A_PROBE)) > MOST_ROWS:
        raise too_long(str(path))
    for key in _TABLE_KEYS:
        if getattr(keys, key) is not None:
            warn(path, f"network.{key} has no effect: this is no table")
    return (
        read_irtt(text, str(path)) if is_json else read_ping(text, keys.trace_interval_s, str(path))
    )


def _text(path: Path) -> str:
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):  # irtt packs its output unless told not to.
        unpacker = zlib.decompressobj(wbits=31)
        try:
            data = unpacker.decompress(data, MOST_FILE_BYTES)
        except zlib.error as error:
            raise InputError(f"{path}: cannot unpack it: {error}") from None
        if not unpacker.eof:
            most = f"{MOST_FILE_BYTES / 1e6:g} MB"
            raise InputError(f"{path}: it is cut short, or unpacks to more than {most}")
    # A console writes in its own code page. All that counts in ping's output is ASCII.
    raw = data.decode("latin-1").replace("\r", "")
    if not is_utf8(data) and b"\0" not in data and is_ping(raw):
        return raw
    return decode(data, str(path))


def _refuse_other_programs(text: str, path: Path) -> None:
    for program, sign in _OTHER_PROGRAMS.items():
        if re.search(sign, text[:_TOP_CHARACTERS], re.MULTILINE):
            raise InputError(
                f"{path}: this is the output of {program}, which is not read; give that of "
                "`ping -D -O` or `irtt client -o`, or a table with a round trip in each row"
            )


def _with_holes_lost(probes: list[Probe], path: Path) -> list[Probe]:
    """Numbered probes in order, with a lost one for each number that is missing."""
    by_number = {probe.number: probe for probe in probes if probe.number is not None}
    if not probes or len(by_number) < len(probes):
        return probes
    least, most = min(by_number), max(by_number)
    if most - least >= MOST_ROWS:
        raise InputError(f"{path}: its numbers span more than the limit of {MOST_ROWS:,} samples")
    return [by_number.get(number, Probe(LOST)) for number in range(least, most + 1)]


def _times_s(probes: list[Probe], interval_s: float) -> list[float]:
    """A probe with no time lies evenly between those that have one."""
    known = [(index, p.sent_s) for index, p in enumerate(probes) if p.sent_s is not None]
    if len(known) < 2:
        return [index * interval_s for index in range(len(probes))]

    def between(index: int) -> float:
        after = min(max(bisect_left(known, (index,)), 1), len(known) - 1)
        (i0, t0), (i1, t1) = known[after - 1], known[after]
        return t0 + (t1 - t0) * (index - i0) / (i1 - i0)

    return [between(index) if p.sent_s is None else p.sent_s for index, p in enumerate(probes)]


def _spread(times_s: list[float]) -> list[float]:
    """Samples that a coarse clock gave one time share its tick."""
    groups = [(t, len(list(same))) for t, same in groupby(times_s)]
    tick_s = min((later - t for (t, _), (later, _) in pairwise(groups)), default=1.0)
    return [t + tick_s * index / count for t, count in groups for index in range(count)]


def _warn_of_holes(times_s: list[float], path: Path) -> None:
    steps = [(later - t, t) for t, later in pairwise(times_s)]
    usual_s = median(step_s for step_s, _ in steps) if steps else 0.0
    if holes := [step for step in steps if step[0] > max(_HOLE_STEPS * usual_s, _LEAST_HOLE_S)]:
        length_s, t = max(holes)
        warn(
            path,
            f"it has a hole of {length_s:,g} s at {t:,g} s"
            + f", and {len(holes) - 1:,} more" * (len(holes) > 1)
            + ". The sample before a hole lasts through it; if the link was down, add lost rows",
        )
