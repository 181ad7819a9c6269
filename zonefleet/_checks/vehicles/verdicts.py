"""What came of each case, as text and as JUnit XML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from zonefleet._checks.vehicles.rules import RULES, Rule

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Failure:
    """A broken rule, and the messages that led up to it."""

    rule: Rule
    detail: str
    messages: tuple[str, ...]
    output: tuple[str, ...] = ()
    """The last lines that the client printed."""

    def explain(self) -> str:
        """All of it. What the client has said is made safe for terminals and XML."""
        lines = [f"Rule {self.rule}: {RULES[self.rule]}", f"But {self.detail}."]
        for title, block in ("Messages", self.messages), ("The client's output", self.output):
            lines += [f"{title}:", *(f"  {line}" for line in block)] if block else []
        return _printable("\n".join(lines))


@dataclass(frozen=True)
class Verdict:
    """A case has passed if it has neither failed nor been skipped."""

    case: str
    wall_s: float = 0.0
    failure: Failure | None = None
    skipped: str | None = None

    def __str__(self) -> str:
        if self.failure is not None:
            return f"FAIL {self.case}\n     " + self.failure.explain().replace("\n", "\n     ")
        return f"skip {self.case}: {self.skipped}" if self.skipped else f"ok   {self.case}"


def tally(verdicts: Sequence[Verdict]) -> tuple[int, int, int]:
    """How many have passed, failed and been skipped."""
    failed = sum(verdict.failure is not None for verdict in verdicts)
    skipped = sum(verdict.skipped is not None for verdict in verdicts)
    return len(verdicts) - failed - skipped, failed, skipped


def junit(verdicts: Sequence[Verdict]) -> bytes:
    """One test suite, in the form that CI servers read."""
    _, failed, skipped = tally(verdicts)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="zonefleet conform",
        tests=str(len(verdicts)),
        failures=str(failed),
        errors="0",
        skipped=str(skipped),
        time=f"{sum(verdict.wall_s for verdict in verdicts):.3f}",
    )
    for verdict in verdicts:
        time = f"{verdict.wall_s:.3f}"
        case = ElementTree.SubElement(
            suite, "testcase", classname="conform", name=verdict.case, time=time
        )
        if failure := verdict.failure:
            message = _printable(failure.detail)
            element = ElementTree.SubElement(case, "failure", type=failure.rule, message=message)
            element.text = failure.explain()
        elif verdict.skipped:
            ElementTree.SubElement(case, "skipped", message=verdict.skipped)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)
