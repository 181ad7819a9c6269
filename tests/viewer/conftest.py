import pytest

from helpers.browsing import CHROMIUM_NAMES, Tab, chromium
from helpers.needs import program
from helpers.watched_runs import RING, record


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


@pytest.fixture(scope="session")
def ring(tmp_path_factory):
    return record(tmp_path_factory.mktemp("ring"), RING)
