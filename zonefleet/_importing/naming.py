"""The user's names, changed only where a scenario could not hold them."""

from collections import Counter
from collections.abc import Iterable


class Names:
    """Hands out each name once."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._asked: Counter[str] = Counter()

    def take(self, wanted: str, most_bytes: int = 1000) -> str:
        """`wanted`, shortened or numbered if need be."""
        while True:
            self._asked[wanted] += 1
            number = f" ({self._asked[wanted]})" if self._asked[wanted] > 1 else ""
            stem = wanted.encode()[: most_bytes - len(number)].decode(errors="ignore")
            name = stem.rstrip("~") + number  # A zone that ends in "~" is half of another.
            if name and name not in self._taken:
                self._taken.add(name)
                return name
