"""What a vehicle's factsheet says: its size, its limits, and the fields and actions it takes."""

import re
from collections.abc import Iterable, Iterator

from msgspec import Struct

from zonefleet_agents.vda5050.limits import Limits
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.scenario.spec import VehicleSpec

IN_VERSION_3 = {
    "maxSpeed": "maximumSpeed",
    "maxHeight": "maximumMobileRobotHeight",
    "minHeight": "minimumLoadHandlingDeviceHeight",
    "maxRotationSpeed": "maximumRotationSpeed",
    "rotationAllowed": "reachOrientationBeforeEntering",
}
DESCRIPTIONS = {"nodeDescription": "nodeDescriptor", "edgeDescription": "edgeDescriptor"}
"""With their names in version 3."""
_FIELDS = (
    "nodePosition", "theta", "allowedDeviationXY", "allowedDeviationTheta", "orientation",
    "orientationType", "direction", "length", "trajectory", "corridor", *IN_VERSION_3,
    *DESCRIPTIONS,
)  # fmt: skip
_MEANT = {name.lower(): name for name in _FIELDS}
_MEANT |= {spelt.lower(): name for name, spelt in (IN_VERSION_3 | DESCRIPTIONS).items()}
_SCHEMA_2_0 = "allowedDeviationXy"
"""How the schema of 2.0 spells it, against its own text."""
_ROUNDING_M = 0.001
_FIELD_OF_A_SCANNER = re.compile(r"safe|field|protect|warn|scan|schutz|feld", re.IGNORECASE)


class _Part(Struct, frozen=True, rename="camel"):
    pass


class _Optional(_Part, frozen=True):
    parameter: str
    support: str = "SUPPORTED"


class _Parameter(_Part, frozen=True):
    key: str
    is_optional: bool = False


class _Action(_Part, frozen=True):
    action_type: str
    action_scopes: tuple[str, ...] = ()
    action_parameters: tuple[_Parameter, ...] | None = None


class _Features(_Part, frozen=True):
    optional_parameters: tuple[_Optional, ...] | None = None
    agv_actions: tuple[_Action, ...] = ()
    mobile_robot_actions: tuple[_Action, ...] = ()


class _Limits(_Part, frozen=True):
    """Version 2 says `max` and `Len` where version 3 spells the words out."""

    max_string_lens: dict[str, float | bool | None] = {}
    maximum_string_lengths: dict[str, float | bool | None] = {}
    max_array_lens: dict[str, float | None] = {}
    maximum_array_lengths: dict[str, float | None] = {}
    timing: dict[str, float | None] = {}

    def read(self) -> Limits:
        said = self.max_string_lens | self.maximum_string_lengths | self.timing

        def most(*names: str) -> float:
            return max(_sane(said.get(name)) for name in names)

        arrays = self.max_array_lens | self.maximum_array_lengths
        return Limits(
            {name: int(_sane(length)) for name, length in arrays.items()},
            int(most("msgLen", "maximumMessageLength")),
            int(most("idLen", "maximumIdLength")),
            bool(said.get("idNumericalOnly")),
            int(most("enumLen")),
            most("minOrderInterval", "minimumOrderInterval"),
        )


class _Body(_Part, frozen=True):
    length: float | None = None
    width: float | None = None


class _Vertex(_Part, frozen=True):
    x: float
    y: float


class _Envelope(_Part, frozen=True):
    """Version 2 says `set` and `polygonPoints`."""

    set: str = ""
    envelope2d_id: str = ""
    description: str | None = None
    polygon_points: tuple[_Vertex, ...] = ()
    vertices: tuple[_Vertex, ...] = ()


class _Geometry(_Part, frozen=True):
    envelopes2d: tuple[_Envelope, ...] | None = None


class Factsheet(_Part, frozen=True):
    """The topic `factsheet`. Some vehicles send one that says nothing."""

    protocol_features: _Features = _Features()
    protocol_limits: _Limits | None = None
    physical_parameters: _Body | None = None
    agv_geometry: _Geometry | None = None
    mobile_robot_geometry: _Geometry | None = None

    def oversize(self, vehicle: VehicleSpec) -> str | None:
        """How the body is larger than the scenario's, if it is."""
        body = self.physical_parameters or _Body()
        sizes = ("length", body.length, vehicle.length_m), ("width", body.width, vehicle.width_m)
        for what, its_m, most_m in sizes:
            if (its_m or 0.0) > most_m + _ROUNDING_M:
                return f"factsheet {what} {its_m:g} m exceeds vehicle.{what}_m = {most_m:g}"
        geometry = self.agv_geometry or self.mobile_robot_geometry or _Geometry()
        for envelope in geometry.envelopes2d or ():
            name = envelope.set or envelope.envelope2d_id
            if _FIELD_OF_A_SCANNER.search(f"{name} {envelope.description or ''}"):
                continue
            # An envelope is drawn round the control point, which is taken for the body's middle.
            for vertex in envelope.polygon_points or envelope.vertices:
                for (what, _, most_m), reach_m in zip(sizes, (vertex.x, vertex.y), strict=True):
                    if abs(reach_m) > most_m / 2 + vehicle.clearance_m + _ROUNDING_M:
                        need = f"vehicle.{what}_m = {2 * abs(reach_m):g}"
                        return f"factsheet envelope {name[:20]!r} needs {need}"
        return None


class Abilities(Struct, frozen=True):
    """A vehicle of which nothing is known is taken to support everything."""

    supported: frozenset[str] | None = None
    required: frozenset[str] = frozenset()
    deviation_key: str = "allowedDeviationXY"
    parameters: dict[str, frozenset[str]] = {}
    """The keys of each action, if they are listed."""
    only_on_nodes: frozenset[str] = frozenset()
    """Actions that cannot be instant ones."""
    required_parameters: dict[str, frozenset[str]] = {}
    required_unknown: frozenset[str] = frozenset()
    """Required fields of which the bridge knows nothing."""
    limits: Limits = Limits()

    @classmethod
    def listed(cls, names: Iterable[str] | None) -> "Abilities":
        """Those of a vehicle that supports the fields `names`."""
        if names is None:
            return cls()
        names = list(names)
        key = _SCHEMA_2_0 if any(n.endswith(_SCHEMA_2_0) for n in names) else "allowedDeviationXY"
        return cls(frozenset(_fields(names)), deviation_key=key)

    @classmethod
    def read(cls, factsheet: Factsheet, given: Iterable[str] | None) -> "Abilities":
        """Fields that the user has `given` take the place of the factsheet's."""
        features = factsheet.protocol_features
        optional = features.optional_parameters
        listed = None if optional is None else [entry.parameter for entry in optional]
        fields = cls.listed(listed if given is None else given)
        wanted = [entry.parameter for entry in optional or () if entry.support == "REQUIRED"]
        required = _fields(wanted)
        actions = *features.agv_actions, *features.mobile_robot_actions
        return cls(
            fields.supported,
            frozenset(required),
            fields.deviation_key,
            {a.action_type: frozenset(p.key for p in a.action_parameters or ()) for a in actions},
            frozenset(
                a.action_type
                for a in actions
                if "NODE" in a.action_scopes and "INSTANT" not in a.action_scopes
            ),
            {
                a.action_type: frozenset(
                    p.key for p in a.action_parameters or () if not p.is_optional
                )
                for a in actions
            },
            frozenset(n for n in wanted if _is_sent(n) and not any(_fields([n]))),
            (factsheet.protocol_limits or _Limits()).read(),
        )

    def takes(self, field: str) -> bool:
        """Whether an order may have an optional field."""
        return self.supported is None or field in self.supported

    def requires(self, field: str) -> bool:
        """Whether it must."""
        return field in self.required


def check_fields(names: Iterable[str]) -> None:
    """Raise `InputError` for a name that is no optional field of an order."""
    for name in names:
        if not any(_fields([name])):
            raise InputError(f"--vda-supports: {unknown('optional field', name, _FIELDS)}")


def _sane(limit: float | None) -> float:
    return limit if limit is not None and 0 < limit < 1e9 else 0


def _is_sent(name: str) -> bool:
    """Whether a field belongs to what the bridge sends."""
    return name.strip().lower().partition(".")[0] not in ("state", "visualization", "zoneset")


def _fields(names: Iterable[str]) -> Iterator[str]:
    """Factsheets differ in the path to a field. To support a part is to support the whole."""
    for name in names:
        parts = name.strip().lower().split(".")
        for part in parts if _is_sent(name) else ():
            if field := _MEANT.get(part):
                yield field
                if field != "nodePosition":
                    break
