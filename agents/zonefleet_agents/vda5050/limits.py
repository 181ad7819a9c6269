"""The `protocolLimits` of a factsheet, and short ids for a vehicle that needs them."""

from collections.abc import Collection, Iterator
from typing import Any

from msgspec import Struct

_ID_KEYS = frozenset({"orderId", "nodeId", "startNodeId", "endNodeId", "edgeId", "actionId"})
_MOST_DIGITS = 8
_MOST_REMEMBERED = 20_000
"""Far more ids than one order and one state can hold."""
_BOOT_STEP = 2_654_435_761
"""Spreads the first ids of successive boots, so that a restarted bridge repeats none."""


class Limits(Struct, frozen=True):
    """0 means that there is no limit, as it does in a factsheet."""

    arrays: dict[str, int] = {}
    """By their names there, such as `order.nodes`."""
    message_bytes: int = 0
    id_length: int = 0
    numeric_ids: bool = False
    word_length: int = 0
    """Of action types, parameter keys and directions."""
    order_interval_s: float = 0.0

    @property
    def edges(self) -> int | None:
        """How many edges the vehicle can have before it, if there is a limit."""
        names = "order.edges", "state.nodeStates", "state.edgeStates"
        most = [self.arrays[name] for name in names if self.arrays.get(name)]
        most += [nodes - 1] if (nodes := self.arrays.get("order.nodes")) else []
        return min(most, default=None)

    def broken_by(self, node: dict[str, Any], edge: dict[str, Any]) -> Iterator[str]:
        """In words, each limit that a node of an order, or the edge to it, goes beyond."""
        actions, curve = (*node["actions"], *edge["actions"]), edge.get("trajectory", {})
        parameters = [action.get("actionParameters", ()) for action in actions]
        lists = {
            "node.actions": node["actions"],
            "edge.actions": edge["actions"],
            "actions.actionsParameters": max(parameters, key=len, default=()),
            "trajectory.knotVector": curve.get("knotVector", ()),
            "trajectory.controlPoints": curve.get("controlPoints", ()),
        }
        for name, items in lists.items():
            if 0 < self.arrays.get(name, 0) < len(items):
                yield f"{name} takes {self.arrays[name]}, not {len(items)}"
        words = [action["actionType"] for action in actions] + [edge.get("direction", "")]
        for word in words + [pair["key"] for pairs in parameters for pair in pairs]:
            if 0 < self.word_length < len(word):
                yield f"enumLen is {self.word_length}, too short for {word!r}"


class ShortIds:
    """Gives a number in place of each id that the vehicle cannot take, and remembers what it meant.

    An id that fits is never changed, so a vehicle still finds the nodes that it was taught.
    """

    def __init__(self, boot: int, taken: Collection[str]) -> None:
        self.limits = Limits(id_length=_MOST_DIGITS, numeric_ids=True)
        """Until a factsheet has been asked for, only what nearly every vehicle takes."""
        self._count, self._taken = boot * _BOOT_STEP, taken
        self._short: dict[str, str] = {}
        self._meant: dict[str, str] = {}

    def shortened(self, body: Any) -> Any:
        """A message with every id made to fit."""
        if not (self.limits.id_length or self.limits.numeric_ids or self._short):
            return body
        if isinstance(body, list):
            return [self.shortened(item) for item in body]
        if isinstance(body, dict) and "key" not in body:  # A parameter is the user's own.
            return {
                k: self._fit(v) if k in _ID_KEYS else self.shortened(v) for k, v in body.items()
            }
        return body

    def meant(self, said: str) -> str:
        """The bridge's own id for one that the vehicle says."""
        return self._meant.get(said, said)

    def _fit(self, own: str) -> str:
        limits = self.limits
        short = self._short.pop(own, None)
        if short is None:
            numeric = own.isascii() and own.isdecimal()
            if not 0 < limits.id_length < len(own) and (numeric or not limits.numeric_ids):
                return own
            short = self._next_number(10 ** min(limits.id_length or _MOST_DIGITS, _MOST_DIGITS))
        self._short[own], self._meant[short] = short, own  # The last used comes last.
        return short

    def _next_number(self, numbers: int) -> str:
        while len(self._short) >= min(_MOST_REMEMBERED, numbers // 2):
            self._meant.pop(self._short.pop(next(iter(self._short))), None)
        for _ in range(numbers):
            self._count += 1
            short = str(self._count % numbers)
            if short not in self._meant and short not in self._taken:
                break
        return short
