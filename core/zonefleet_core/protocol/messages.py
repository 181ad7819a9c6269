"""What agents say to each other. Each message is its sender's whole state, never a change,
so loss, repeats and reordering do no harm. docs/protocol.md is the reference.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

VERSION = 1
ZONE_BYTES = 31
REST_MM = 100
"""How far short of a place a vehicle may rest."""
PLAIN_LEGS = 3
"""How many legs any client takes. One may offer to take more, and to take marks."""
MOST_LEGS = 128
"""32 m of road where nodes are 0.25 m apart."""
MOST_MARKS = 256
MOST_RTTS = 8

U32 = Annotated[int, Meta(ge=0, le=2**32 - 1)]
Zone = Annotated[str, Meta(min_length=1, max_length=ZONE_BYTES)]
Permille = Annotated[int, Meta(ge=0, le=1000)]
ErrorCode = U32 | Annotated[str, Meta(max_length=63)]
Cause = Literal["obstacle", "manual"]
Action = Literal["park", "wait", "pick", "drop"]


class _Part(Struct, frozen=True, omit_defaults=True, gc=False):
    pass


class Message(_Part, frozen=True):
    """The topic says which kind a message is."""

    v: int


class Leg(Struct, frozen=True, array_like=True, gc=False):
    """A granted zone, with the turn that leads into it (0 mm long if there is none)."""

    zone: Zone
    turn_mm: U32
    turn_mm_s: U32
    zone_mm: U32
    zone_mm_s: U32
    at_crossing: bool


class Mark(Struct, frozen=True, array_like=True, gc=False):
    """A place along a leg where its speed limit changes, or where the vehicle spins."""

    at_mm: U32
    """From the end of the zone before. The marks of a leg rise, and the first is at 0."""
    mm_s: U32
    """The limit from here to the next mark, or to the end of the leg's zone."""
    spin_deg: Annotated[int, Meta(ge=-360, le=360)] = 0
    """Stop here first, and turn on the spot by so much, anticlockwise."""
    spin_ms: U32 = 0
    """How long that takes. The mark is a spin if this is not 0."""


class Order(_Part, frozen=True):
    """Where to stop next, and what to do there.

    The stop is `short_mm` before the end of `zone`. If `after` is set, it counts only when the
    vehicle comes from that zone. With no `zone` there is nowhere to go, but the vehicle must keep
    moving. Only `pick` and `drop` dwell and are reported done. A vehicle stays at its stop until
    the order changes.
    """

    n: U32
    action: Action
    zone: Zone | None = None
    after: Zone | None = None
    short_mm: U32 = 0
    dwell_ms: U32 = 0
    charge: bool = False
    """With `park`: charge at the stop, until an order comes without it."""
    station: Zone | None = None
    """With `pick` or `drop` on a node of several stations, such as a rack's levels: which one.
    A long name is shortened as a node's is."""
    loaded: bool = False
    """On a graph: whether the vehicle carries a load on its way to this stop."""


class Placement(_Part, frozen=True):
    """Where a vehicle stands when it starts afresh, and the figures that it drives by."""

    front_mm: U32
    """From the start of the first leg's zone to the vehicle's leading end."""
    span_mm: U32
    accel_mm_s2: U32
    brake_mm_s2: U32
    heartbeat_ms: U32
    clock_permille: U32
    """Simulated milliseconds per second of wall time. All times in messages are simulated."""
    go_ahead: bool
    held_token: bool
    backwards: bool = False
    """Whether it now leads with the other end than when it left the depot."""
    against: bool = False
    """Whether it drives its last leg's zone against the direction in which that was drawn."""
    ahead: bool = False
    """Whether it may report `finishing`, and claim, before a dwell has ended."""
    charge_permille: Permille | None = None
    """The last charge heard, for a simulated body that has restarted."""
    most_legs: U32 = PLAIN_LEGS
    """How many legs it may hold, with `go_ahead`. Never more than it has offered to take."""
    in_dwell: bool = False
    """It only changes the leading end. The pick or drop goes on, and `finishing` stays."""


class Meter(_Part, frozen=True):
    """A vehicle's own totals since it booted."""

    resends: U32 = 0
    traffic_ms: U32 = 0
    network_ms: U32 = 0


class Report(Message, frozen=True):
    """Vehicle to coordinator: "I have released all before `at`, and want one after `upto`"."""

    boot: U32
    """Differs from boot to boot: a counter or a random number."""
    seq: U32
    run: U32 = 0
    epoch: U32 = 0
    layout: U32 = 0
    placed: U32 = 0
    """The placement in force. 0 says: I know nothing, tell me what I hold."""
    ack: U32 = 0
    """The `seq` of the newest authority taken."""
    at: U32 = 0
    """The number of the rearmost zone still held. Raising it is ARR."""
    upto: U32 = 0
    """The number of the last zone known to be granted."""
    next: Zone | None = None
    """The zone to follow `upto`. If absent, the coordinator's guide chooses."""
    claim: bool = False
    ping: U32 = 0
    """If not 0, the coordinator answers at once with this as `pong`."""
    front_mm: U32 = 0
    """From the start of zone `at` to the leading end."""
    speed_mm_s: U32 = 0
    done: U32 = 0
    """The `n` of the last pick or drop carried out."""
    token: U32 = 0
    """Hands back the crossing token of the newest authority."""
    settled: U32 = 0
    """The `halt` that was obeyed, once at rest at the end of the last granted zone."""
    broken: bool = False
    """At rest and unable to move. It stays set until an authority has said `wreck`."""
    rtt_ms: U32 = 0
    meter: Meter | None = None
    body: Literal["real", "simulated"] | None = None
    """`simulated` promises to obey `removed` in a fault."""
    start: Zone | None = None
    """Until it is placed: the zone that it stands in, with its leading end at `front_mm`."""
    finishing: U32 = 0
    """The `n` of a pick or drop, from a round trip before its end until the next order."""
    failed: U32 = 0
    """The `n` of the last pick or drop that it gave up. The load is where it was."""
    blocked: bool = False
    """An obstacle holds it up. It goes on by itself when that is gone."""
    manual: bool = False
    """A person controls it."""
    error: ErrorCode = 0
    """Its maker's code for what is wrong. It is only shown."""
    charge_permille: Permille | None = None
    charging: bool = False
    start_deg: Annotated[int, Meta(ge=0, le=359)] | None = None
    """With `start`, on a graph: where its nose points, anticlockwise from the x axis."""
    start_after: Zone | None = None
    """With `start`, on a graph: the node behind it, if it stands between the two."""
    former_run: U32 = 0
    """Until it is placed: the run that it has left, on being asked to `join` another."""
    loaded: bool | None = None
    """Until it is placed: whether it carries a load, if it knows."""
    start_from: Zone | None = None
    """With `start`: the zone that it released last. It tells which way the vehicle faces."""
    start_against: bool = False
    """With `start` and no `start_from`: the `against` of its last placement."""
    start_backwards: bool = False
    """With `start`: the `backwards` of its last placement."""
    start_turned: bool = False
    """With `start`: whether a placement has changed its leading end since its last release."""
    start_legs: Annotated[tuple[Leg, ...], Meta(max_length=3)] = ()
    """With `start`, which is the first of them: what it held as it left its former run."""
    most_legs: U32 = PLAIN_LEGS
    """Until it is placed: how many legs it offers to take in one authority."""
    most_marks: U32 = 0
    """Likewise, how many marks on all of those legs together."""
    round_trips: U32 = 0
    """How many round trips it has measured since it started."""
    rtts_ms: Annotated[tuple[U32, ...], Meta(max_length=MOST_RTTS)] = ()
    """The last few of them, the newest last, so that the run's figures miss none."""
    reverses_in_dwell: bool = False
    """Until it is placed: it offers to take a placement that has `in_dwell`."""


class Authority(Message, frozen=True):
    """Coordinator to vehicle: "you hold these zones, numbered from `at`"."""

    run: U32
    """Names the journal. A vehicle obeys only the run that first placed it since it booted."""
    epoch: U32
    """Rises when the coordinator restarts. Authorities are ordered by `epoch`, then `seq`."""
    seq: U32
    boot: U32
    placed: U32
    at: U32
    legs: Annotated[tuple[Leg, ...], Meta(max_length=MOST_LEGS)]
    """Empty while the vehicle is off the guide-path."""
    order: Order | None = None
    ack: U32 = 0
    """The `seq` of the newest report taken."""
    pong: U32 = 0
    confirm: bool = False
    """Sent unasked, and resent until a report acknowledges it."""
    layout: U32 = 0
    """0 while the guide-path is as drawn. Otherwise vehicles leave `next` to the coordinator."""
    placement: Placement | None = None
    """Present until a report shows that `placed` was taken."""
    waited_ms: U32 = 0
    """How long traffic held up the last grant."""
    token: U32 = 0
    """If not 0, the global crossing token, to be handed back at once."""
    halt: U32 = 0
    """If not 0, nothing more is granted: drive to the end of the last leg and report `settled`."""
    wreck: bool = False
    refused: str | None = None
    """Why the report that this answers was not, or not wholly, accepted."""
    then: Order | None = None
    """The order that is expected to follow. Drive by it once `order` is done, as by a `wait`."""
    queues: tuple[U32, ...] | None = None
    """In a large fleet, what `Congestion` says of the lanes that may follow the last leg."""
    join: bool = False
    """To a vehicle of another run, with `placed` 0: come to rest, and join this run in place."""
    marks: tuple[tuple[Mark, ...], ...] | None = None
    """Those of each of `legs`, if any has some. They replace that leg's two speed limits."""
    halt_here: bool = False
    """With `halt`: a vehicle that an obstacle has stopped settles where it stands, and stays."""


class Progress(Message, frozen=True):
    """Crane or stacker to coordinator."""

    boot: U32
    seq: U32
    task: U32 = 0
    """The last cycle that it was told to run; 0 after a restart."""
    done: U32 = 0
    cycle_ms: U32 = 0
    """The drawn time of cycle `done`."""
    down: bool = False


class Task(Message, frozen=True):
    """Coordinator to crane or stacker: run cycle `n` unless it is `done`."""

    n: U32
    done: U32
    boot: U32 = 0
    ack: U32 = 0
    """The `seq` of the newest progress taken from `boot`."""


class Wreck(_Part, frozen=True):
    """A vehicle that is out of service."""

    vehicle: str
    incident: U32
    """Numbers the run's breakdowns, from 1."""
    state: Literal["stopping", "removable", "isolated", "parked", "removed"]
    """`stopping`: the emergency is under way. `removable`: all traffic stands, and waits for the
    crew. `parked`: it broke in a depot."""
    silent: bool = False
    real: bool = False
    """Its body may be real, so only an operator can say that it is gone."""
    cause: Cause | None = None
    """What keeps it, if it has neither broken down nor fallen silent."""


class Stranger(_Part, frozen=True):
    """A vehicle of another run. It stands somewhere on the site, so nothing is granted."""

    vehicle: str
    run: U32
    """The run that placed it; 0 for one of the fleet that has not been heard at all."""
    why: str = ""
    """Why it has not joined, and what an operator can do, in words."""


class Status(Message, frozen=True):
    """The coordinator's heartbeat, to everyone."""

    run: U32
    epoch: U32
    t: float
    jobs_total: U32
    jobs_done: U32
    vehicles: U32
    """How many have joined."""
    wrecks: tuple[Wreck, ...] = ()
    finished: bool = False
    incidents: U32 = 0
    """How many breakdowns there have been."""
    strangers: tuple[Stranger, ...] = ()
    instance: U32 = 0
    """New at every start of a coordinator. It tells apart two that resumed from one journal."""
    resuming: bool = False
    """It is still holding its journal against the vehicles, and has granted nothing."""


class Congestion(Message, frozen=True):
    """How many vehicles stand in each lane. Advice for routing only."""

    queues: dict[str, int]


class Command(Message, frozen=True):
    """To the coordinator. `removed` is the crew's word that a wreck is off the guide-path.

    With `incident` 0 it is an operator's word that a vehicle of another run is off the floor.
    """

    do: Literal["status", "snapshot", "removed", "overview"]
    vehicle: str = ""
    incident: U32 = 0
    run: U32 = 0
    """If not 0, the run that `incident` belongs to. Each run numbers its own from 1."""


class Fault(Message, frozen=True):
    """Breakdown injector to a vehicle, crane or stacker: whether it is broken now."""

    broken: bool
    removed: U32 = 0
    """If not 0, the crew has taken the vehicle off the guide-path, in this incident."""
    blocked: bool = False
    manual: bool = False
    jammed: bool = False
    """While it is set, every pick and drop fails."""


class Inject(Message, frozen=True):
    """From a user to the injectors.

    `break`, `repair` and `remove` take an agent as `target`, and `obstacle`, `manual` and `jam` a
    vehicle; `network` takes a preset or a
    one-way delay in milliseconds as `value`, for `target` or, with none, for every vehicle.
    """

    do: Literal["break", "repair", "remove", "network", "obstacle", "manual", "jam"]
    target: str = ""
    value: str = ""
    for_s: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    """How long it lasts. 0 leaves that to the scenario."""
    n: U32 = 0
    """Comes back in the answer."""


class Injected(Message, frozen=True):
    """An injector's answer to `Inject`."""

    n: U32
    refused: str = ""
    """Why it cannot be done."""


class LinkState(Message, frozen=True):
    """Network injector to a simulated vehicle: what its MQTT library would tell it."""

    up: bool
    """Whether it has connected and subscribed again, or else has lost the connection."""


class NetworkState(Message, frozen=True):
    """From the network injector: what users have injected, and its counts since it started."""

    all: str = ""
    """The preset or delay in force for every vehicle. Empty is the scenario's network."""
    vehicles: dict[str, str] = {}
    """The same, for each vehicle for which it differs."""
    boot: U32 = 0
    outages: U32 = 0
    handovers: U32 = 0
    reconnections: U32 = 0
