from contextlib import ExitStack

import pytest

from helpers.browsing import CHROMIUM_NAMES, Tab, chromium, until
from helpers.needs import program
from helpers.watched_runs import RING, record
from zonefleet._viewer.server import serve_replay


@pytest.fixture(scope="module")
def browser():
    # Not for the session: while Playwright runs, no other test can start an event loop.
    with chromium(program(*CHROMIUM_NAMES)) as browser:
        yield browser


@pytest.fixture
def tab(browser):
    """Every test also checks that the console is clean, and that nothing comes from elsewhere."""
    tab = Tab(browser)
    yield tab
    tab.page.close()
    assert tab.errors == []
    assert all(url.startswith(("http://127.0.0.1:", "file:")) for url in tab.requests)


@pytest.fixture
def watch(tab):
    """Opens the replay of a folder, paused at `t`."""
    with ExitStack() as stack:

        def watch(folder, t=0):
            url = stack.enter_context(serve_replay(folder))
            tab.open(url if t is None else f"{url}&t={t}")
            until(lambda: tab.ask("page.source.timeline.complete"))
            tab.next_frame()

        yield watch


@pytest.fixture(scope="session")
def ring(tmp_path_factory):
    return record(tmp_path_factory.mktemp("ring"), RING)
