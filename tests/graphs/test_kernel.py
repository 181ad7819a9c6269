"""The kernel: compiled and plain, and its distances against networkx's."""

import ast
import math
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from random import Random

import networkx
import pytest

from helpers.needs import need
from zonefleet_core.site.shortest import Arcs, Times

ROOT = Path(__file__).parents[2]
REPAIRS = "--breakdowns", "2", "--recovery", "repair"
KERNEL = {
    types: import_module(".".join(types.relative_to(root).with_suffix("").parts))
    for root in (ROOT / "core", ROOT / "agents", ROOT / "coordinator")
    for types in root.rglob("*.pxd")
}


@pytest.fixture
def compiled():
    libraries = {types: Path(module.__file__) for types, module in KERNEL.items()}
    need(all(path.suffix != ".py" for path in libraries.values()), "the compiled kernel")
    for types, library in libraries.items():
        changed = max(path.stat().st_mtime for path in (types, types.with_suffix(".py")))
        assert library.stat().st_mtime >= changed, "run `python hatch_build.py`"


def run(module, folder, *words):
    command = [sys.executable, "-m", module, "run", "--virtual", "--out", folder]
    done = subprocess.run([*command, *words], capture_output=True, text=True, check=True)
    return (folder / "events.jsonl").read_bytes(), done.stdout + done.stderr


def test_both_give_the_same_events_and_a_large_plain_run_says_so_once(
    compiled, helpers_on_path, tmp_path
):
    trouble = "warehouse", "--vehicles", "30", "--jobs", "25", *REPAIRS
    fast, fast_said = run("zonefleet", tmp_path / "fast", *trouble)
    plain, plain_said = run("helpers.plain_kernel", tmp_path / "plain", *trouble)
    assert fast == plain and b'"planned"' in fast
    assert (fast_said.count("plain Python"), plain_said.count("plain Python")) == (0, 1)


def test_both_give_the_same_events_in_a_terminal_on_a_hostile_network(
    compiled, helpers_on_path, tmp_path
):
    trouble = "demo", "--network", "hostile", *REPAIRS
    fast, _ = run("zonefleet", tmp_path / "fast", *trouble)
    assert fast == run("helpers.plain_kernel", tmp_path / "plain", *trouble)[0]


@pytest.mark.parametrize("types", KERNEL, ids=lambda types: types.stem)
def test_every_attribute_of_a_compiled_class_is_declared(compiled, types):
    """Otherwise the compiled class would fail only once it came to that line."""
    words = re.findall(r"\w+", types.read_text())
    for kind in ast.parse(types.with_suffix(".py").read_text()).body:
        if isinstance(kind, ast.ClassDef) and f"cdef class {kind.name}" in types.read_text():
            used = (node for node in ast.walk(kind) if isinstance(node, ast.Attribute))
            stored = (node for node in used if isinstance(node.ctx, ast.Store))
            own = {node.attr for node in stored if ast.unparse(node.value) == "self"}
            assert own <= {*words, *dir(getattr(KERNEL[types], kind.name))}


@pytest.mark.parametrize("seed", range(5))
def test_times_are_the_shortest_in_whatever_order_they_are_asked_for(seed):
    random, graph = Random(seed), networkx.gnm_random_graph(200, 450, seed, directed=True)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = random.randint(1, 9) / 4
    arcs = Arcs([(n, graph.edges[n, node]["weight"]) for n in graph.pred[node]] for node in graph)
    goals = random.sample(range(200), 3)
    right = networkx.multi_source_dijkstra_path_length(graph.reverse(), goals)
    times, asked = Times(arcs, goals), random.sample(range(200), 200)
    assert [times[node] for node in asked] == [right.get(node, math.inf) for node in asked]
    assert 3 < len(right) < 200
    with pytest.raises(IndexError):
        times[200]


def test_the_benchmarks_can_be_started():
    command = [sys.executable, "-m", "benchmarks", "nothing"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert "'nothing' is none of runs" in done.stderr
