"""A column of dates, or of times of day."""

from itertools import pairwise

from zonefleet._inputs.dates import DAY_S, ORDERS, Moment, moment_of
from zonefleet._inputs.error_text import shown
from zonefleet._inputs.tables import Table


def seconds_in(table: Table, column: str) -> list[float]:
    """Where day and month could be either way round, the log is the one that is shorter."""
    moments: list[Moment] = []
    orders = set(ORDERS)
    for row, cell in enumerate(table.columns[column]):
        moment = moment_of(cell)
        if moment is None:
            raise table.error(row, column, f"{shown(cell)} is neither a date nor a time of day")
        moments.append(moment)
        orders &= set(moment.days or orders)
        if not orders or bool(moment.days) != bool(moments[0].days):
            raise table.error(row, column, f"{shown(cell)} is not written as the rows above are")
    readings = ([m.seconds(order) for m in moments] for order in ORDERS if order in orders)
    times_s = min(readings, key=lambda reading: max(reading) - min(reading))
    return times_s if moments[0].days else _past_midnight(times_s)


def _past_midnight(clock_s: list[float]) -> list[float]:
    found = clock_s[:1]
    for before, after in pairwise(clock_s):
        found.append(found[-1] + after - before - DAY_S * round((after - before) / DAY_S))
    return found
