"""The records of events.jsonl: a run in the coordinator's order. `t` is in simulated seconds."""

from typing import Literal

from msgspec import Struct, field

from zonefleet_core.protocol.messages import Action, Cause, Mark, Message
from zonefleet_core.protocol.parts import Part

Point = tuple[float, float]

FORMAT = 1

LaneTurn = tuple[str, str]
"""A turn, by the names of its two lanes."""


class _Record(Struct, tag_field="kind", omit_defaults=True):
    t: float


class LaneRecord(Struct, omit_defaults=True):
    """A lane of a `layout` record."""

    start: str | None = field(name="from")
    end: str = field(name="to")
    zones: tuple[str, ...]
    reversed: bool = False


class Shapes(Struct):
    """Polylines in metres, in the direction of travel."""

    zones: dict[str, tuple[Point, ...]]
    turns: list[tuple[str, str, tuple[Point, ...]]]
    """The end zone, the start zone and the path between them."""


class BlockRecord(Struct):
    """Ground that holds one vehicle, or one direction. Each turn has its direction, 1 or -1."""

    one_vehicle: bool
    zones: tuple[str, ...]
    turns: list[tuple[str, str, int]]


class FloorPlanRecord(Struct):
    """A picture to draw behind a level."""

    level: str
    corners: tuple[Point, Point]
    """The lower left, and the upper right."""
    data: str
    """A PNG or JPEG file, in base64."""


class GraphRecord(Struct, omit_defaults=True):
    """What a graph has beyond its lanes, each of which is one zone: a node, or a cut in an edge."""

    nodes: dict[str, str]
    """By zone, each node's name."""
    edges: list[tuple[str, tuple[str, ...]]]
    """For each direction of each edge, its name and the zones along it."""
    gate: str
    """Where the reserve, the only depot, is entered and left."""
    gate_deg: float
    havens: tuple[str, ...]
    parking: tuple[str, ...] = ()
    chargers: tuple[str, ...] = ()
    levels: dict[str, str] = {}
    """By zone, where there is more than one."""
    oriented: list[tuple[str, str, float, bool]] = []
    """Turns on which the body has an orientation: its degrees, and whether it is fixed."""
    blocks: dict[str, BlockRecord] = {}
    speeds_m_s: list[tuple[str, str, float]] = []
    """Turns on which a limit or a bend keeps a vehicle under its top speed."""
    gates: dict[str, tuple[str, float]] = {}
    """In a fleet with types, the `gate` and `gate_deg` of each."""
    restricted: list[tuple[str, str, dict[str, str]]] = []
    """Turns that are not open to all. Each type that may use one has `any`, `empty` or `loaded`.
    A fleet with no types has the one type "" here."""
    doors: dict[str, list[tuple[str, str]]] = {}
    """For each door, both directions of its edges. It stands at the middle of each."""
    lifts: dict[str, tuple[str, ...]] = {}
    """For each lift, the zones of its stops. A turn between two of them is a ride."""
    walls: list[tuple[str, tuple[Point, ...]]] = []
    """Each with its level."""
    floor_plans: list[FloorPlanRecord] = []


class LayoutRecord(_Record, tag="layout"):
    """The whole guide-path. The SET records that follow a change of it belong to that change."""

    format: int
    depots: tuple[str, ...]
    lanes: dict[str, LaneRecord]
    turns: list[LaneTurn]
    conflicts: list[tuple[LaneTurn, LaneTurn]]
    splits: tuple[str, ...] = ()
    """Start zones that are split. The rear half of `z` is `z~`."""
    shapes: Shapes | None = None
    """All shapes in the first record; in later ones, those that differ from the first."""
    graph: GraphRecord | None = None


class StationRecord(Struct):
    """A crane, a stacker or a plant's station, and where vehicles stop for it."""

    kind: Literal["crane", "stacker", "station"]
    zones: tuple[str, ...]
    points: tuple[Point, ...]


class RadioRecord(Struct, omit_defaults=True):
    """The scenario's network."""

    name: str
    """All of it, in words."""
    dead_spots: dict[str, list[tuple[Point, ...]]] = {}
    """Closed lines around areas, and open ones along lanes."""
    access_points: dict[str, Point] = {}


class Begin(_Record, tag="begin"):
    """What the run is. It follows the first layout."""

    scenario: str
    seed: int
    jobs_total: int
    vehicle: dict[str, float]
    depots: dict[str, Point]
    stations: dict[str, StationRecord]
    control: str = "zones"
    speed_limits_m_s: dict[str, float] = {}
    """By zone, where its lane has a limit of its own."""
    network: str = "ideal"
    relayed: bool = False
    """Whether the network injector runs."""
    recovery: str = "repair"
    warm_up_s: float = 0.0
    battery_kwh: float | None = None
    radio: RadioRecord | None = None
    chargers: dict[str, int] = {}
    """With batteries: how many chargers each zone has."""
    types: dict[str, dict[str, float]] = {}
    """Each type's figures, which take the place of `vehicle`."""
    fleet: dict[str, str] = {}
    """The type of each vehicle that the scenario names. Any other is of the type that its name
    starts with, as in `tug-9`, or else of the first."""


class _State(_Record, gc=False):
    vehicle: str
    holds: tuple[str, ...]
    next: str | None


class _Claim(_State):
    wait_ms: int = 0
    """From the claim's arrival to its grant."""
    token_ms: int = 0
    """The part of that which was spent waiting for the crossing token."""
    rtt_ms: int = 0
    marks: tuple[Mark, ...] = ()
    """On a graph: the limits and the spins that the vehicle was told for the new leg."""


class Lea(_Claim, tag="LEA"):
    """A vehicle that was IN claims a zone."""


class Goa(_Claim, tag="GOA"):
    """A vehicle that holds two zones or more claims another."""


class Arr(_State, tag="ARR"):
    """A vehicle's rear has entered `holds[0]`."""

    speed_mm_s: int = 0


class Set(_State, tag="SET"):
    """Any other change of a vehicle's state."""

    broken: bool = False
    """It cannot move, and takes no part in the operation graph, until a SET says otherwise."""
    trapped: bool = False
    """It counts as `broken` only because wrecks have shut it in."""
    front_mm: int | None = None
    """From the start of `holds[0]` to its leading end, where that is known and new."""
    backwards: bool = False
    heading_deg: float | None = None
    """On a graph, where its body pointed in `holds[0]`."""


WaitReason = Literal[
    "zone", "turn", "cycle", "token", "emergency", "overrun", "priority", "planned", "door", "lift"
]


class Wait(_Record, tag="wait"):
    """A claim is held up, or held up for a new reason. The vehicle's next claim ends it."""

    vehicle: str
    zone: str
    reason: WaitReason
    zones: tuple[str, ...] = ()
    """The zone, the conflicting turn, or the black cycle that the claim would close."""
    vehicles: tuple[str, ...] = ()


class Released(_Record, tag="released"):
    """A plant's job has entered the ledger. It may have waited outside since `release_s`."""

    job: str
    origin: str = field(name="from")
    destination: str = field(name="to")
    release_s: float
    priority: int = 0
    due_s: float | None = None


class Queued(_Record, tag="queued"):
    """A plant's job waits for a vehicle. A restart or a snapshot says so again."""

    job: str
    origin: str = field(name="from")
    destination: str = field(name="to")
    due_s: float | None = None


class CutOffStation(Struct, frozen=True):
    """A station that no way leads to."""

    station: str
    by: tuple[str, ...]
    """The wrecks, closures, doors and lifts in the way."""
    count: int
    jobs: tuple[str, ...]
    """The first few hundred of the `count` jobs that need it."""


class CutOff(_Record, tag="cut off"):
    """The jobs that are cut off have changed. These are all of them."""

    stations: tuple[CutOffStation, ...] = ()


class Ordered(_Record, tag="order"):
    """A vehicle has a new order."""

    vehicle: str
    action: Action
    zone: str | None
    job: str | None = None
    station: str | None = None
    dwell_ms: int = 0
    short_mm: int = 0
    after: str | None = None
    charge: bool = False


class Moved(_Record, tag="moved"):
    """A container or load has changed hands."""

    job: str
    to: Literal["machine", "buffer", "vehicle", "depot"]
    place: str
    """The machine's, the zone's, the vehicle's or the depot's name."""


class Delivered(_Record, tag="delivered"):
    """A job is done."""

    job: str


class Added(_Record, tag="added"):
    """A job has come by request, which brings the run's jobs to `total`."""

    job: str
    total: int


class Cancelled(_Record, tag="cancelled"):
    """A job is over, undelivered: by request, or else given up for the reason `why`."""

    job: str
    why: str = ""


class OperationStep(_Record, tag="operation"):
    """What an operator or the script has done. `closed` follows `close` once the place is empty,
    and `parked` follows `withdraw` once the vehicle stands where it will stay."""

    step: Literal["close", "closed", "reopen", "withdraw", "parked", "return", "unloaded", "finish"]
    target: str = ""
    zones: tuple[str, ...] = ()
    """Of a place that is closed: a lane's zones, or a path's two nodes and the cuts between."""
    cut_off: tuple[str, ...] = ()
    """The first few jobs that no way leads to, now that it is closed."""


class Notice(_Record, tag="notice"):
    """Something that the operator should know. It is logged, and the summary lists it."""

    text: str


class Stranded(_Record, tag="stranded"):
    """A job that the run ended without."""

    job: str
    why: str


class MachineState(_Record, tag="machine"):
    """A crane or stacker changes state. `waiting` is for a buffer or a container."""

    machine: str
    state: Literal["working", "waiting", "idle", "down"]


class EquipmentStep(_Record, tag="equipment"):
    """A door or a lift has said that its state has changed. One that is `silent` counts as down."""

    name: str
    open: bool = False
    moving: bool = False
    down: bool = False
    stop: str | None = None
    """The zone at which a lift's car is, or was last."""
    silent: bool = False


class Cycle(_Record, tag="cycle"):
    """A crane or stacker has finished a cycle, with any wait to set down."""

    machine: str
    drawn_s: float


class Breakdown(_Record, tag="breakdown"):
    """A vehicle has become a wreck, by its own report or by silence."""

    vehicle: str
    case: Literal["F1", "F2", "F3", "F4", "F5", "F6"]
    silent: bool = False
    cause: Cause | None = None
    """If set, nothing has broken, but traffic must go round it all the same."""
    quiet_s: float = 0.0
    """If it is a wreck because it has not been heard: for how long."""


class Condition(_Record, tag="condition"):
    """What a vehicle says of itself has changed."""

    vehicle: str
    blocked: bool = False
    manual: bool = False
    error: str = ""


class Failed(_Record, tag="failed"):
    """A pick or drop has failed."""

    vehicle: str
    job: str
    action: Action
    then: Literal["retry", "reassign", "give up"]


class Emergency(_Record, tag="emergency"):
    """A step of an emergency scheme. `subject` is a vehicle, a lane or a zone."""

    step: Literal[
        "suspend", "isolate", "reverse", "split", "trap", "remove", "rejoin", "restore", "resume"
    ]
    subject: str = ""


class Metered(_Record, tag="meter"):
    """What a vehicle has lost and resent since its last such record."""

    vehicle: str
    resends: int = 0
    traffic_ms: int = 0
    network_ms: int = 0


class RoundTrips(_Record, tag="round trips"):
    """Every round trip that a vehicle has measured since its last such record."""

    vehicle: str
    ms: tuple[int, ...]


class RadioCounts(_Record, tag="radio"):
    """The network injector's totals, since its start `boot`."""

    boot: int
    outages: int = 0
    handovers: int = 0
    reconnections: int = 0


class Charge(_Record, tag="battery"):
    """A vehicle's charge, as a share: at each percent, and when it begins or ends `charging`."""

    vehicle: str
    charge: float
    charging: bool = False


class Refused(_Record, tag="refused"):
    """Messages that were refused since the last such record for this sender and reason."""

    sender: str
    reason: str
    count: int = 1


class Breach(_Record, tag="violation"):
    """A vehicle's report breaks a physical rule, by more than the tolerance."""

    vehicle: str
    rule: Literal["overrun", "speed", "release"]
    excess: int
    """In mm, or for `speed` in mm/s."""
    zone: str


class BodyFault(_Record, tag="body"):
    """A simulated body touches the `other`, has jumped, or is on a `zone` that it does not hold.

    With `shut`, it is in the door or the lift `other`, which is not open there.
    """

    vehicle: str
    fault: Literal["touch", "jump", "trespass", "shut"]
    other: str = ""
    zone: str = ""
    near: Point | None = None


class StrangerStep(_Record, tag="stranger"):
    """A vehicle of another run. Nothing is granted from `heard` until `joined` or `removed`."""

    vehicle: str
    step: Literal["heard", "joined", "removed"]
    run: int = 0
    """The run that had placed it."""
    loaded: bool | None = None
    """With `joined`: whether it carries a load, if it has said."""


class Restart(_Record, tag="restart"):
    """An agent has started again. `token` stands for a crossing token that was recovered."""

    agent: str


class End(_Record, tag="end"):
    """The last record of a run that was not cut short.

    `stranded`: what is left is out of every vehicle's reach. `stalled`: work was under way, but
    nothing came of it for `jobs.stall_s`. `behind`: a resume found the vehicles ahead of it.
    """

    outcome: Literal["done", "stranded", "stalled", "behind"]
    why: str = ""
    """What held a stalled run up, or what showed the journal to be behind."""


Event = (
    LayoutRecord
    | Begin
    | Lea
    | Goa
    | Arr
    | Set
    | Wait
    | Released
    | Queued
    | CutOff
    | Ordered
    | Moved
    | Delivered
    | Added
    | Cancelled
    | OperationStep
    | Notice
    | Stranded
    | MachineState
    | EquipmentStep
    | Cycle
    | Breakdown
    | Condition
    | Failed
    | Emergency
    | Metered
    | RoundTrips
    | RadioCounts
    | Charge
    | Refused
    | Breach
    | BodyFault
    | StrangerStep
    | Restart
    | End
)


class Events(Message, frozen=True):
    """Records on the bus: the run as it goes, or a snapshot that sums up the run so far."""

    t: float
    records: list[Event]
    part: Part | None = None
    """In place of records: a part of such a message that is too large for the broker."""
