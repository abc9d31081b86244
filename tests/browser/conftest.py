import pytest
from playwright.sync_api import expect, sync_playwright

from driving import LAPTOP, User, launch, new_profile, running_server

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def server_folder(tmp_path_factory):
    """The folder whose files the server offers in place."""
    return tmp_path_factory.mktemp("shared")


@pytest.fixture(scope="session")
def server(tmp_path_factory, server_folder):
    with running_server(tmp_path_factory.mktemp("data"), "--recordings", server_folder) as process:
        yield process


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def new_user(browser, server):
    """Opens browsers. The test fails if any of them logs an error or contacts another host."""
    users = []

    def open_browser(**options):
        users.append(User(new_profile(browser, **options), server.url))
        return users[-1]

    yield open_browser
    for user in users:
        user.page.context.close()
    assert [fault for user in users for fault in user.faults] == []


@pytest.fixture(scope="session")
def tabs():
    return []


@pytest.fixture
def user(browser, server, tabs):
    """As `new_user`, in a tab that is used again, since loading the app takes seconds."""
    user = tabs.pop() if tabs else User(new_profile(browser), server.url)
    yield user
    user.page.unroute_all()
    user.open("elsewhere")
    user.page.evaluate("dash_clientside.set_props('notifications', {clean: true})")
    assert (user.faults, user.page.viewport_size) == ([], LAPTOP)
    tabs.append(user)
