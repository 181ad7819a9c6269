"""What is too large is refused before it is built."""

import pytest

from zonefleet._inputs import scenarios
from zonefleet._inputs import tables as csv_tables
from zonefleet._inputs.jobs import read_jobs
from zonefleet._inputs.text import MOST_FILE_BYTES, read_text
from zonefleet._inputs.toml import parse_toml
from zonefleet_core.errors import InputError

HUB = "".join(
    f"in{n} = {{ from = 'D', to = 'X' }}\nout{n} = {{ from = 'X', to = 'D' }}\n" for n in range(45)
)
LANES = "[layout]\ndepots = { D = [0, 0] }\ncrossings = { X = [9e6, 0] }\n[layout.lanes]\n"


def test_a_file_above_the_limit(tmp_path):
    with (path := tmp_path / "large").open("wb") as file:
        file.truncate(MOST_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_text(path)


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 40 + "]" * 40,
        "a = " + "[" * 100_000,
        "a = " + "{ b = " * 100_000,
        "a." * 100_000 + "a = 1",
        "[" + "'a'." * 100_000 + "a]",
    ],
    ids=lambda text: text[:12],
)
def test_deep_nesting(text):
    with pytest.raises(InputError, match="limit of 32 levels"):
        parse_toml(text, "file")


def test_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_tables, "MOST_ROWS", 3)
    (path := tmp_path / "jobs.csv").write_text("from,to\n" + "a,b\n" * 3)
    assert len(read_jobs(path, ["a", "b"])) == 3
    path.write_text("from,to\n" + "a,b\n" * 4)
    with pytest.raises(InputError, match="limit of 3 rows"):
        read_jobs(path, ["a", "b"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[grid]\ncolumns = 200\nrows = 200", "grid: 796,060 zones .* limit of 500,000"),
        ("[terminal]\nstackers = 400\nstack_pitch_m = 9000", "terminal: .* limit of 500,000"),
        (LANES + "a = { from = 'D', to = 'X' }", "layout: 642,854 zones"),
        (LANES.replace("9e6", "99") + HUB, "2,025 turns at 'X' .* limit of 2,000"),
        ("[grid]\n[fleet]\nvehicles = 10_001", "up to 10,000"),
        ("[grid]\n[jobs]\ncount = 10_000_001", "up to 10,000,000"),
    ],
    ids=["grid", "terminal", "layout", "turns", "vehicles", "jobs"],
)
def test_too_much_is_refused_before_it_is_drawn(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(
        "zonefleet_core.site.lanes.site.draw", lambda *_: pytest.fail("it was drawn")
    )
    (path := tmp_path / "large.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        scenarios.load_site(path)
