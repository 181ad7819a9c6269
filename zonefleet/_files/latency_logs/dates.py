"""A column of dates."""

from datetime import UTC, datetime

from zonefleet._files.csv_tables import Table


def seconds_in(table: Table, column: str) -> list[float]:
    """Unix times."""
    found = []
    for row, cell in enumerate(table.columns[column]):
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            raise table.error(row, column, "is not a date") from None
        found.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return found
