import pytest
from playwright.sync_api import expect, sync_playwright

from driving import User, launch, running_server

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
        users.append(User(browser, server.url, **options))
        return users[-1]

    yield open_browser
    for user in users:
        user.page.context.close()
    assert [fault for user in users for fault in user.faults] == []


@pytest.fixture
def user(new_user):
    return new_user()
