"""A simulated vehicle, in Python or in lockstep, that the crew has taken away stays away."""

import pytest

from zonefleet._checks.bodies.logbook import Drives, Gone, LoggedVehicle
from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._inputs.scenarios import load_site
from zonefleet._lockstep.fleet import opened
from zonefleet._lockstep.vehicle import FirmwareVehicle
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import Authority, Fault, Placement


@pytest.mark.parametrize("in_lockstep", [False, True])
def test_a_placement_that_is_older_than_the_removal_brings_no_body_back(in_lockstep, c_vehicle):
    """The vehicle has rebooted, and the answer to its first report is slower than the crew."""
    site, logbook = load_site("demo"), []
    leg = site.geometry.leg(None, next(iter(site.map.lane_of)))
    placement = Placement(leg.zone_mm, site.span_mm, 500, 2500, 4000, 1000, True, False)
    with opened(FirmwareOptions([f"agv-1={c_vehicle}"]).lines(), None) as callers:
        if in_lockstep:
            vehicle = FirmwareVehicle(callers["agv-1"], 7, logbook)
        else:
            vehicle = LoggedVehicle("agv-1", site, 7, logbook)
        vehicle.start(0)
        boot = vehicle.outbox[-1][1].boot

        def place(n, legs, wreck):
            told = Authority(1, 1, 1, n, boot, n, 0, legs, placement=placement, wreck=wreck)
            vehicle.receive(n, topics.authority("agv-1"), told)
            return vehicle.outbox[-1][1].broken

        vehicle.receive(0.5, topics.fault("agv-1"), Fault(1, False, removed=5))
        assert place(1, (leg,), wreck=True)
        assert [entry for entry in logbook if type(entry) is not Drives][-1] == Gone(
            1, "agv-1", True
        )
        assert not place(2, (), wreck=True)
