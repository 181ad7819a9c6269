"""The pytest fixture `zonefleet_terminal`. pytest finds it wherever zonefleet is installed.

Every pytest session there imports this module, so the rest is imported only by the fixture.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pytest

if TYPE_CHECKING:
    from zonefleet._results.summary import Summary
    from zonefleet._run.live.launcher import LiveRun
    from zonefleet._run.lockstep_terminal import LockstepTerminal

__all__ = ["Terminal", "Topics", "zonefleet_terminal"]


class Topics(NamedTuple):
    """A vehicle's whole topics. It publishes on `report`, and subscribes to the others."""

    report: str
    authority: str
    fault: str
    status: str
    congestion: str


class Terminal:
    """A live run that is under way."""

    def __init__(self, run: "LiveRun") -> None:
        self._run = run
        self.host, self.port, self.url = run.host, run.port, run.url
        self.site, self.folder = run.site, run.folder

    def topics(self, vehicle: str) -> Topics:
        """The topics of the vehicle with this name."""
        from zonefleet_core.protocol import topics

        own = topics.report(vehicle), topics.authority(vehicle), topics.fault(vehicle)
        prefix = topics.prefix(self.site)
        return Topics(*(prefix + topic for topic in (*own, topics.STATUS, topics.CONGESTION)))

    def wait(self, timeout_s: float | None = None) -> "Summary":
        """Wait for the end of the run. `TimeoutError` leaves it going."""
        return self._run.wait(timeout_s)

    def stop(self) -> "Summary":
        """End the run now."""
        return self._run.stop()


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "zonefleet(scenario='demo', **options): set up the fixture zonefleet_terminal,"
        " with the arguments of zonefleet.start; with firmware={ID: COMMAND} it runs in lockstep",
    )


@pytest.fixture
def zonefleet_terminal(
    request: pytest.FixtureRequest, tmp_path: Path
) -> Iterator["Terminal | LockstepTerminal"]:
    """A terminal as the marker `zonefleet` describes it: live, or with `firmware` in lockstep."""
    from zonefleet_core.errors import InputError

    options: dict[str, Any] = {"scenario": "demo", "out": tmp_path / "zonefleet-run"}
    with ExitStack() as stack:
        try:
            options |= _marked(request.node)
            scenario = _located(options.pop("scenario"), request.path.parent)
            terminal = _begin(stack, scenario, options)
        except (InputError, TypeError) as error:
            raise pytest.fail.Exception(f"zonefleet: {error}", pytrace=False) from None
        yield terminal
    _fail_on_violations(terminal)


def _begin(
    stack: ExitStack, scenario: str | os.PathLike[str], options: Any
) -> "Terminal | LockstepTerminal":
    from zonefleet._run.lockstep_terminal import in_lockstep
    from zonefleet._run.request import start

    if options.get("firmware"):
        stepped = stack.enter_context(in_lockstep(scenario, options))
        print(f"zonefleet: in lockstep, in {stepped.folder}")
        return stepped
    live = Terminal(stack.enter_context(start(scenario, **options)))
    print(f"zonefleet: broker {live.url}, site {live.site}, in {live.folder}")
    return live


def _fail_on_violations(terminal: "Terminal | LockstepTerminal") -> None:
    """A vehicle that broke a physical rule fails the test, whatever the test looked at.

    In lockstep so does every other problem, such as firmware that crashed.
    """
    found = [
        f"{vehicle}: {rule} ({count})"
        for vehicle, rules in terminal.stop().violations.items()
        for rule, count in rules.items()
    ]
    if found:
        message = f"zonefleet: violations: {', '.join(found)}; see {terminal.folder}"
        pytest.fail(message, pytrace=False)
    if not isinstance(terminal, Terminal) and (problems := terminal.stop().problems):
        pytest.fail("\n".join(("zonefleet:", *problems, f"see {terminal.folder}")), pytrace=False)


def _marked(test: pytest.Item) -> dict[str, Any]:
    """The arguments of all markers. The test's own win over its class's and its module's."""
    options: dict[str, Any] = {}
    for marker in reversed(list(test.iter_markers("zonefleet"))):
        if len(marker.args) > 1:
            raise TypeError("the marker takes one scenario, and all else by keyword")
        overrides = {**options.get("overrides", {}), **(marker.kwargs.get("overrides") or {})}
        options |= {"scenario": marker.args[0]} if marker.args else {}
        options |= {**marker.kwargs, "overrides": overrides}
    return options


def _located(scenario: str | os.PathLike[str], beside: Path) -> str | os.PathLike[str]:
    """A file beside the test is found wherever pytest is started."""
    return path if (path := beside / scenario).is_file() else scenario
