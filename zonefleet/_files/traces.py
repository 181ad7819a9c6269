"""A latency trace, from CSV."""

from pathlib import Path

from zonefleet._files.csv_tables import LATEST_S, read_table
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST, MOST_DELAY_MS

_COLUMNS = {"t_s": ("time_s",), "rtt_ms": ("round trip ms",)}
_NO_ANSWER = "lost", "timeout", "-1"
_LATEST_UNIX_S = 1e10


def read_trace(path: Path) -> tuple[tuple[float, float], ...]:
    """Times, counted from the first, and round trips."""
    table = read_table(path, _COLUMNS, required=_COLUMNS)
    cells = table.columns["rtt_ms"]
    cells[:] = ("" if cell.casefold() in _NO_ANSWER else cell for cell in cells)
    if not any(cells):
        raise InputError(f"{path}: every sample is lost")
    times_s, rtts_ms = (
        table.numbers("t_s", 0, _LATEST_UNIX_S),
        table.numbers("rtt_ms", 0, MOST_DELAY_MS),
    )
    samples: list[tuple[float, float]] = []
    for row, (time_s, rtt_ms) in enumerate(zip(times_s, rtts_ms, strict=True)):
        if time_s is None:
            raise table.error(row, "t_s", "the cell is empty")
        # Rounded, since the difference of two Unix times is noise below a microsecond.
        t = round(time_s - (times_s[0] or 0.0), 6)
        if samples and t <= samples[-1][0]:
            raise table.error(row, "t_s", "must be later than in the row before")
        if t > LATEST_S:
            raise table.error(row, "t_s", f"is more than {LATEST_S:,.0f} s after the first")
        samples.append((t, LOST if rtt_ms is None else rtt_ms))
    return tuple(samples)
