"""What a bridge leaves for its host to log."""


class Notes(list[tuple[str, dict[str, object]]]):
    """Events with their fields. A state that lasts is noted once."""

    def __init__(self) -> None:
        super().__init__()
        self._lasting: set[str] = set()
        self._said: dict[str, set[str]] = {}

    def while_so(self, event: str, why: object, over: str | None = None) -> None:
        """Note that something has begun, or is `over`."""
        if why and event not in self._lasting:
            self._lasting.add(event)
            self.append((event, {"why": why}))
        elif not why and event in self._lasting:
            self._lasting.remove(event)
            self.extend([(over, {})] if over else [])

    def once_each(self, event: str, names: set[str]) -> None:
        """Note those of `names` that are new."""
        said = self._said.setdefault(event, set())
        if new := names - said:
            said |= new
            self.append((event, {"what": ", ".join(sorted(new))}))
