"""The page says why a vehicle waits though its way is clear."""

import pytest

from helpers.browsing import until
from helpers.puppet_show import TWO_TRACKS, puppets
from zonefleet._results.recorder import Recorder
from zonefleet._viewer.server import serve_replay


@pytest.mark.parametrize(
    ("reason", "words"),
    [("priority", "which has waited longer"), ("overrun", "has overrun into back-out.1")],
)
def test_a_click_explains_it(tab, tmp_path, reason, words):
    story, user, side, late = puppets([1, 2, 3], source=TWO_TRACKS)
    user.drive_to("west.5")
    side.drive_to("south.5")
    late.drive_to("back-in.5")
    if reason == "priority":
        assert user.ask("east.1") and not side.ask("north.1")
    else:
        side.say(front_mm=20_000)
    story.step(30)
    assert not late.ask("back-out.1")
    recorder = Recorder(tmp_path / "events.jsonl")
    recorder.add(story.recorder.records)
    recorder.close()
    with serve_replay(tmp_path) as url:
        tab.open(f"{url}&t=0")
        until(lambda: tab.ask("page.source.timeline.complete"))
        tab.seek(story.recorder.records[-1].t)
        tab.click_vehicle("agv-3")
        tab.expect("#reason", words)
        assert tab.page.locator("#reason button").all_inner_texts() == ["agv-2"]
