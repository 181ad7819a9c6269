"""What a warehouse system or an operator asks of a running fleet. docs/operating.md has more.

An answer is sent only once the request is in the journal, and a repeat does nothing. So a client
sends its request again and again until the answer comes.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from zonefleet_core.protocol.messages import U32, Message

REMEMBERED_JOBS = 20_000
"""The names of so many added jobs that are over are kept, to know a repeat by."""
MOST_PRIORITY = 2**31 - 1

Duration = Annotated[float, Meta(ge=0, le=1e9)]
Verb = Literal["close", "reopen", "withdraw", "return", "unloaded", "finish"]


class JobRequest(Message, frozen=True):
    """To the coordinator: add a plant's job, cancel one, or ask how it stands."""

    do: Literal["add", "cancel", "ask"]
    name: str
    origin: str = field(name="from", default="")
    destination: str = field(name="to", default="")
    n: U32 = 0
    """Comes back in the answer."""
    priority: Annotated[int, Meta(ge=-MOST_PRIORITY, le=MOST_PRIORITY)] = 0
    due_in_s: Duration | None = None
    vehicle: str = ""
    """The only one that may do it."""
    after: str = ""
    """The job that must be delivered before this one is released."""
    type: str = ""
    """The only type of vehicle that may do it."""


class JobState(Message, frozen=True):
    """How a job stands: the answer to a request, and news when an added job is over."""

    name: str
    state: Literal[
        "unknown", "waiting", "cut off", "assigned", "on board", "delivered", "cancelled"
    ]
    n: U32 = 0
    vehicle: str = ""
    repeat: bool = False
    """The request had been carried out before."""
    refused: str = ""
    after: str = ""
    """The job that it is still waiting for."""


class Operation(Message, frozen=True):
    """To the coordinator: close or reopen a lane or path, withdraw or return a vehicle, say that
    a vehicle's unknown load is off, or `finish`: take no more jobs, and end when the rest are done.
    """

    do: Verb
    target: str = ""
    for_s: Duration = 0.0
    """If not 0, a closure or a withdrawal ends by itself after this long."""
    n: U32 = 0


class Operated(Message, frozen=True):
    """The answer to an `Operation`."""

    n: U32
    t: float
    refused: str = ""
    leaving: tuple[str, ...] = ()
    """The vehicles that have yet to leave the place that was closed."""
    cut_off: tuple[str, ...] = ()
    """The first few jobs that no way leads to now."""
    cut_off_count: U32 = 0
    note: str = ""
    """What it has ended, or why it has had no effect."""


class AgentStatus(Struct, frozen=True, omit_defaults=True):
    """An agent, as the coordinator knows it."""

    name: str
    kind: str
    heard: bool
    quiet_s: float | None = None
    """Since it was last heard, if it ever was."""
    doing: str = ""
    why: str = ""
    """Why it waits, if it does."""
    job: str = ""
    zones: tuple[str, ...] = ()
    withdrawn: bool = False
    missing: bool = False
    """The run needs it, and it is not there."""
    differs: tuple[str, ...] = ()
    """The keys and tables in which its scenario is not the coordinator's."""


class FleetStatus(Message, frozen=True):
    """The answer to the command `overview`. A long list of agents comes in several parts."""

    t: float
    state: str
    """`running`, `open`, `resuming`, `listening` or `waiting` (for vehicles of another run),
    `emergency`, or the outcome."""
    jobs_total: U32
    jobs_done: U32
    jobs_cancelled: U32
    agents: tuple[AgentStatus, ...]
    closed: dict[str, tuple[str, ...]] = {}
    """Each closed lane or path, and the vehicles that have yet to leave it."""
    cut_off: tuple[str, ...] = ()
    cut_off_count: U32 = 0
    part: U32 = 0
    parts: U32 = 1
    warnings: tuple[str, ...] = ()
    """What needs an operator now, and what to do about it."""
