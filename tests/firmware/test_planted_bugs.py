"""Bugs planted one at a time in the C vehicle: `conform --lockstep` fails each by the right rule.

By default each bug meets only the case that finds it. With EXHAUSTIVE=1 it meets all cases in
their order, and its first failure must name the rule: that is the one that a user looks at.
"""

import re

import pytest

from helpers.firmware_kit import ROOT
from helpers.needs import EXHAUSTIVE
from helpers.planted_bugs import BUGS, build
from zonefleet._conform.cases import CASES, select
from zonefleet._conform.hosts import examine_in_lockstep
from zonefleet._lockstep.lines import line_to

slow = pytest.mark.skipif(not EXHAUSTIVE, reason="65,536 reports take 10 s: set EXHAUSTIVE=1")


def first_failure(program, cases):
    with line_to("agv-1", [program]) as line:
        return next((v for v in examine_in_lockstep(line, cases) if v.failure), None)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * ("16-bit report seq" in name)) for name in BUGS]
)
def test_a_bug_fails_its_case_by_its_rule(name, plain_build, tmp_path):
    bug = BUGS[name]
    program = build(bug, plain_build / "host", tmp_path)
    verdict = first_failure(program, CASES if EXHAUSTIVE else select([bug.case]))
    assert verdict is not None
    print(verdict)
    assert verdict.failure.rule == bug.rule


@slow
def test_with_no_bug_it_passes_every_case(plain_build):
    assert first_failure(str(plain_build / "zonefleet-vehicle"), CASES) is None


def test_the_readme_gives_the_count():
    assert re.search(rf"\b{len(BUGS)} (\w+ )?bugs", (ROOT / "README.md").read_text("utf-8"))
