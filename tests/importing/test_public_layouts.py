"""Layouts that others have published. They are not part of the project, and are read in place."""

import json
import math
import os
import re
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml

from helpers.drawn_plants import furthest_off_m, imported, watch
from zonefleet._importing.reading import read_layout_text, read_plan
from zonefleet_core.errors import InputError

SHARED = Path(__file__).resolve().parents[3] / "shared"
FOLDER = SHARED / "layouts"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the public layouts are not here")
slow = pytest.mark.skipif(not os.environ.get("PLANT_TESTS"), reason="slow: make plants")

PLANTS = {
    # The paths, counting each direction, the stations and the chargers.
    "demo01-v0.0.2.xml": (68, 10, 4),
    "demo01-v7.0.0.xml": (75, 11, 4),
    "touchmii-zhaoqin.xml": (98, 6, 0),
    "nena-turtlebot.xml": (11, 6, 0),
    "kit-robofleet.json": (228, 5, 12),
    "openagv-coil.xml": (73, 31, 0),
    "openagv-moulding.xml": (11, 3, 0),
    "openagv-ocv.xml": (50, 12, 4),
    "rmf-office.building.yaml": (60, 11, 2),
    "rmf-hotel.building.yaml": (156, 13, 4),
    "nav2-depot.geojson": (78, 5, 0),
    "vdma-ex07.json": (6, 2, 0),
    "vdma-v2-ex07.json": (6, 2, 0),
}
JOBS_PER_HOUR = {
    "kit-robofleet.json": {1: 59, 4: 179, 8: 242},
    "touchmii-zhaoqin.xml": {1: 35, 4: 78, 8: 77},
    "openagv-coil.xml": {1: 28, 4: 83, 8: 122},
}
"""By fleet: 90%, 80% and 75% of an idealised controller that reserves points in time."""


def import_plant(folder, name):
    """The format's examples have one station, so they get a second."""
    return imported(folder, FOLDER / name, stations=["N21"] if "ex07" in name else [])[0]


@pytest.mark.parametrize("name", PLANTS)
def test_a_plant_keeps_its_paths_stations_and_chargers(tmp_path, name):
    graph = import_plant(tmp_path, name).graph
    assert (len(graph.chains), len(graph.stations), len(graph.chargers)) == PLANTS[name]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("vdma-ex07.json", "only one station, 'S01'"),
        ("vdma-v2-ex07.json", "only one station, 'S01'"),
        ("vdma-ex10.json", "only one station, 'NS'"),
        (
            "continua-example.json",
            "(?s)no round trip.*closed to vehicle-001 and vehicle-002: edge-001",
        ),
    ],
)
def test_a_small_example_is_refused_with_the_reason(tmp_path, name, reason):
    with pytest.raises(InputError, match=reason):
        imported(tmp_path, FOLDER / name)


USED = {
    ".xml": """allowedOperation allowedPeripheralOperation block boundingBox completionRequired
    connectionType controlPoint destinationPoint executionTrigger length link location locationName
    locationType locked maxReverseVelocity maxVehicleBoundingBox maxVelocity member
    modelLayoutElement name path pathLayout peripheralOperation point pointLayout positionX
    positionY positionZ referenceOffsetX referenceOffsetY scaleX scaleY sourcePoint type vehicle
    vehicleOrientationAngle version visualLayout visualizedObjectName width x xPosition y yPosition
    zPosition CONN_TYPE CONTROL_POINTS POSITION_X POSITION_Y tcs:defaultLocationSymbol
    tcs:defaultLocationTypeSymbol vda5050:deviationTheta vda5050:deviationXY vda5050:mapId""",
    ".json": """actionParameters actionType actions blockingType controlPoints degree edgeId edges
    endNodeId feasibleActions interactionNodeIds key knotVector layoutLevelId layouts lifId
    lifVersion loadRestriction loaded manufacturer mapId maxRotationSpeed maxSpeed metaInformation
    mobileRobotOrientations mobileRobotTypeEdgeProperties mobileRobotTypeNodeProperties
    mobileRobotTypes nodeId nodePosition nodes orientationType origins projectIdentification
    reachOrientationBeforeEntering requirementType rotationAllowed rotationAtEndNodeAllowed
    rotationAtStartNodeAllowed seriesName startNodeId stationHeight stationId stationName
    stationType stations theta trajectory unloaded value vehicleOrientation
    vehicleTypeEdgeProperties
    vehicleTypeId vehicleTypeNodeProperties weight x y""",
    ".yaml": """bidirectional coordinate_system depth distance doors dropoff_ingestor elevation
    fiducials graph_idx is_charger is_parking_spot lanes level_doors levels lift_cabin lifts
    measurements mutex name orientation pickup_dispenser reference_floor_name spawn_robot_name
    spawn_robot_type speed_limit vertices walls width x y yaw L1 L2 L3 Lift1 Lift2""",
    ".geojson": "coordinates endid features geometry id name properties startid type",
}
"""What docs/importing.md says is read."""


def fields_in(value, above=()):
    """Each key of a file, after those of the things that it lies in."""
    if isinstance(value, ET.Element):
        is_property = value.tag == "property"
        yield from (
            [(*above, value.get("name"))] if is_property else ((*above, k) for k in value.attrib)
        )
        for child in value:
            yield from fields_in(child, (*above, child.tag))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield (*above, key)
            yield from fields_in(item, (*above, key))
    elif isinstance(value, list):
        for item in value:
            yield from fields_in(item, above)


@pytest.mark.parametrize(
    "name", [*PLANTS, "vdma-ex10.json", "continua-example.json"], ids=lambda name: name
)
def test_every_field_of_a_public_file_is_used_or_named(name):
    text, kind = read_layout_text(FOLDER / name), Path(name).suffix
    parse = {".xml": ET.fromstring, ".yaml": lambda text: yaml.load(text, yaml.CBaseLoader)}
    paths = set(fields_in(parse.get(kind, json.loads)(text)))
    named = read_plan(text).notes.get("Ignored these fields", {})
    ignored = {re.sub(r"^(\w+\.)?(property\.)?", "", field) for field in named}
    if name == "continua-example.json":
        ignored.add("loadSetNames")  # Of an edge that is named as left out altogether.
    assert len(paths) > 10
    assert not {p for p in paths if p[-1] not in USED[kind].split() and ignored.isdisjoint(p)}


def test_the_hotel_comes_in_whole_and_its_fleets_deliver_across_levels(tmp_path):
    site = import_plant(tmp_path, "rmf-hotel.building.yaml")
    graph = site.scenario.graph
    assert (len(site.levels), len(site.types), len(graph.lifts)) == (3, 3, 2)
    for lift in graph.lifts.values():
        first, *others = (graph.nodes[stop].at for stop in lift.stops)
        assert len(others) == 2 and all(math.dist(first, at) < 0.1 for at in others)
    summary, _ = watch(tmp_path, jobs=8)
    assert sum(summary.equipment[name].uses for name in graph.lifts)


def test_a_one_way_plant_runs_on_lanes(tmp_path):
    imported(tmp_path, FOLDER / "demo01-v7.0.0.xml", lanes=True)
    watch(tmp_path, jobs=8)


@slow
@pytest.mark.parametrize(
    "trouble", [{}, {"network": "hostile", "breakdowns": 2}], ids=["calm", "hostile"]
)
@pytest.mark.parametrize("vehicles", [1, 4, 12], ids="fleet{:02}".format)
@pytest.mark.parametrize("name", PLANTS)
def test_a_plant_finishes_100_jobs_on_its_own_paths(tmp_path, name, vehicles, trouble):
    import_plant(tmp_path, name)
    summary, poses = watch(tmp_path, vehicles=vehicles, jobs=100, **trouble)
    assert summary.jobs_done == 100 and summary.breakdowns >= trouble.get("breakdowns", 0)
    drawn = read_plan(read_layout_text(FOLDER / name), None, None, None).arcs.values()
    assert furthest_off_m(poses, [(a.line.points[0], *a.line.points) for a in drawn]) < 0.02


@slow
@pytest.mark.parametrize("vehicles", [1, 4, 8])
@pytest.mark.parametrize("name", JOBS_PER_HOUR)
def test_jobs_an_hour(tmp_path, name, vehicles):
    site = import_plant(tmp_path, name)
    jobs = (SHARED / "cases" / "plants" / name).with_suffix(".csv")
    # The idealised controller's vehicles lose no time in turning.
    ideal = {"vehicle.spin_deg_s": None, "vehicle.turn_speed_m_s": site.scenario.vehicle.speed_m_s}
    summary, _ = watch(tmp_path, vehicles=vehicles, overrides=ideal | {"jobs.file": str(jobs)})
    rate, least = summary.jobs_per_hour, JOBS_PER_HOUR[name][vehicles]
    print(f"\n{name}, {vehicles} vehicles: {rate:.1f} jobs an hour, against {least}")
    assert rate >= least
