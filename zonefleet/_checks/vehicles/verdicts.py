"""What came of a case, a vehicle or a seed, as text and as JUnit XML."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from zonefleet._checks.vehicles.rules import RULES, Rule
from zonefleet_core.errors import blaming_os_errors
from zonefleet_core.phrases import counted

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Failure:
    """A broken rule, and the messages that led up to it."""

    rule: Rule
    detail: str
    messages: tuple[str, ...]
    output: tuple[str, ...] = ()
    """The last lines that the client printed."""
    at_s: float | None = None

    def explain(self) -> str:
        """All of it. What the client has said is made safe for terminals and XML."""
        lines = [f"Rule {self.rule}: {RULES[self.rule]}", f"But {self.detail}."]
        for title, block in ("Messages", self.messages), ("The client's output", self.output):
            lines += [f"{title}:", *(f"  {line}" for line in block)] if block else []
        return _printable("\n".join(lines))

    def sentence(self, vehicle: str) -> str:
        """In one line."""
        when = "" if self.at_s is None else f" at {self.at_s:.2f} s"
        return _printable(f"{vehicle} broke the rule `{self.rule}`{when}: {self.detail}")


@dataclass(frozen=True)
class VehicleVerdict:
    """How an outside vehicle has kept the rules in a run."""

    failure: Failure | None
    picks_and_drops: int
    exercised: tuple[Rule, ...]
    """The rules that it had a chance to break."""

    def __str__(self) -> str:
        outcome = "passed;" if self.failure is None else "FAILED, after"
        work = counted(self.picks_and_drops, "pick or drop", "picks and drops")
        return f"{outcome} {work}; {rules_exercised(self.exercised)}"


def rules_exercised(exercised: Collection[str]) -> str:
    """How many of the rules were, and which were not."""
    left = ", ".join(rule for rule in RULES if rule not in exercised)
    return f"{len(exercised)} of {len(RULES)} rules exercised" + f"; not {left}" * bool(left)


@dataclass(frozen=True)
class Verdict:
    """A case has passed if it has neither failed nor been skipped."""

    case: str
    wall_s: float = 0.0
    failure: Failure | None = None
    skipped: str | None = None
    problems: tuple[str, ...] = ()
    """What went wrong that breaks no rule of the protocol."""
    note: str = ""

    @property
    def failed(self) -> bool:
        """For either kind of reason."""
        return self.failure is not None or bool(self.problems)

    def __str__(self) -> str:
        if self.failure is not None:
            return f"FAIL {self.case}\n     " + self.failure.explain().replace("\n", "\n     ")
        return f"skip {self.case}: {self.skipped}" if self.skipped else f"ok   {self.case}"


def tally(verdicts: Sequence[Verdict]) -> tuple[int, int, int]:
    """How many have passed, failed and been skipped."""
    failed = sum(verdict.failed for verdict in verdicts)
    skipped = sum(verdict.skipped is not None for verdict in verdicts)
    return len(verdicts) - failed - skipped, failed, skipped


def write_junit(path: Path | None, command: str, verdicts: Sequence[Verdict] | None) -> None:
    """One test suite, in the form that CI servers read.

    With no verdicts yet it writes an empty file, so that a bad path is found before the work.
    """
    if path is not None:
        with blaming_os_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"" if verdicts is None else _junit(command, verdicts))


def _junit(command: str, verdicts: Sequence[Verdict]) -> bytes:
    _, failed, skipped = tally(verdicts)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=f"zonefleet {command}",
        tests=str(len(verdicts)),
        failures=str(failed),
        errors="0",
        skipped=str(skipped),
        time=f"{sum(verdict.wall_s for verdict in verdicts):.3f}",
    )
    for verdict in verdicts:
        time = f"{verdict.wall_s:.3f}"
        case = ElementTree.SubElement(
            suite, "testcase", classname=command, name=verdict.case, time=time
        )
        if failure := verdict.failure:
            message = _printable(failure.detail)
            element = ElementTree.SubElement(case, "failure", type=failure.rule, message=message)
            element.text = "\n".join((failure.explain(), *map(_printable, verdict.problems)))
        elif problems := [_printable(problem) for problem in verdict.problems]:
            element = ElementTree.SubElement(case, "failure", type="problem", message=problems[0])
            element.text = "\n".join(problems)
        elif verdict.skipped:
            ElementTree.SubElement(case, "skipped", message=verdict.skipped)
        if verdict.note:
            ElementTree.SubElement(case, "system-out").text = _printable(verdict.note)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)
