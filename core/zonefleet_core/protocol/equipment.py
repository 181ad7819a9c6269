"""What the coordinator and a door or a lift say to each other. docs/protocol.md is the reference.

Safety rests on one promise: equipment that has said `open` for a call stays open, where it is,
until it takes a later call. The coordinator makes no later call while a vehicle may be in the way.
"""

from zonefleet_core.protocol.messages import U32, Message, Zone


class Call(Message, frozen=True):
    """Coordinator to door or lift: "be open, or shut, and stay so until a call with a higher n"."""

    run: U32
    boot: U32
    """That of the last state heard. A call for another boot may be old, and is only answered."""
    n: U32
    """Rises with each change. 0 asks for nothing, and the equipment stays as it is."""
    open: bool = False
    stop: Zone | None = None
    """For a lift, where its car is to stand open."""
    was_open: bool = False
    was_at: Zone | None = None
    """These two are as last known, for a simulated body that has restarted."""


class EquipmentState(Message, frozen=True):
    """Door or lift to coordinator: on each change, in answer to each call, and as a heartbeat."""

    boot: U32
    """Differs from boot to boot, and for each run that it hears from."""
    seq: U32
    run: U32 = 0
    n: U32 = 0
    """These two are of the last call taken since it booted."""
    open: bool = False
    """It is fully open as call `n` asks, and will stay so."""
    moving: bool = False
    stop: Zone | None = None
    """For a lift, the stop that its car is at, or passed last."""
    down: bool = False
    """It has broken down, and does not move."""
