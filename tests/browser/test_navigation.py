"""The menu, the released addresses, the toolbar and enlarged cards."""

import re
from urllib.parse import urlparse

import pytest
from playwright.sync_api import expect

from driving import violations

# Each released route, with something that only its page has.
RELEASED = {
    "prepare": "#analyse",
    "traces": "#view-traces",
    "overview": ".board:has(#view-map):has(#view-arrows)",
    "synchrony": ".board:has(#view-power) #view-map",
    "clusters": "#view-groups",
    "contacts": "#view-contact-value",
    "compare": "#view-sides",
    "topography": "#view-local-hts",
    "delays": ".board:has(#view-events) #view-arrows",
    "modes": "h2:has-text('modes')",
    "report": "#view-pins",
    "": "h1:has-text('Phase synchrony in')",
    "recordings": "h2:has-text('Running jobs')",
    "learn": "h1:has-text('Learn phase synchrony')",
    "study": "h1:has-text('across subjects')",
}
CLIPPED = """bar => [bar, ...bar.querySelectorAll('.toolbar-items, h1, button, button span, label')]
    .filter(part => part.clientWidth)
    .filter(part => part.scrollWidth > part.clientWidth + 1 || part.scrollHeight > part.clientHeight + 3)
    .map(part => part.innerText)"""


def entries(user):
    return user.page.locator("nav :is(a, summary):visible").all_inner_texts()


def offered(user):
    user.page.click("#results summary")
    names = set(user.page.locator(".menu b:visible").all_inner_texts())
    user.page.keyboard.press("Escape")
    return names


@pytest.mark.slow
def test_the_menu_offers_what_suits_a_scalp_experiment(user):
    user.open()
    assert entries(user) == ["Recordings", "Study", "Decks", "Learn", "Manual"]
    user.open_demo("Scalp experiment")
    assert [text.split()[0] for text in entries(user)] == [
        *("Recordings", "Subject", "Prepare", "Traces", "Results", "Report", "Study", "Decks", "Learn", "Manual")
    ]
    assert offered(user) == {
        "Overview",
        "Synchrony",
        "Modes",
        "Clusters",
        "Network",
        "Contacts",
        "Topography",
        "Delays",
        "Propagation",
    }

    selection = user.query
    user.card("local").get_by_role("link", name="Topography", exact=True).click()
    expect(user.page.locator("#open-result")).to_have_text("Topography")
    user.settle()
    assert user.query == selection

    user.page.focus("#results summary")
    user.page.keyboard.press("ArrowDown")
    assert violations(user.page) == {}
    user.page.keyboard.press("Enter")
    user.page.wait_for_url("**/overview?*")
    expect(user.page.locator(".menu")).to_be_hidden()

    user.settle()
    with user.page.expect_popup() as opened:
        user.card("arrows").get_by_role("link", name="in the manual").click()
    expect(opened.value.locator("h2:target")).to_have_text("Delays")
    expect(opened.value.locator("h2:target")).to_be_in_viewport()
    assert violations(opened.value) == {}
    opened.value.close()


@pytest.mark.slow
def test_a_grid_gets_every_page_and_its_full_toolbar_fits_one_row(user, data):
    user.upload(data / "grid-seizure/sample_ecog.edf")
    user.press("Analyse")
    assert {"Contacts", "Compare", "Seizure"} <= offered(user)
    user.open(f"topography?{urlparse(user.page.url).query}&time=12.25,18.75&band=6.5,20.5")
    user.click_electrode("local-hts", "C28")
    user.page.evaluate("document.body.classList.add('busy')")  # shows Cancel
    bar = user.page.locator(".toolbar").first
    assert "…" not in bar.inner_text()
    assert bar.evaluate(CLIPPED) == []
    assert bar.bounding_box()["height"] <= 42
    user.page.evaluate("document.body.classList.remove('busy')")


@pytest.mark.slow
def test_a_card_fills_the_window_by_keyboard_and_still_answers_the_mouse(user):
    user.open_demo("Scalp experiment")
    before = user.graph("map").bounding_box()
    button = user.card("map").locator(".enlarge")
    button.press("Enter")
    user.settle()
    assert user.card("map").bounding_box() == {"x": 0, "y": 0, "width": 1366, "height": 768}
    drawn = user.graph("map").locator(".main-svg").first.bounding_box()
    assert 1300 < drawn["width"] < 1366
    assert 600 < drawn["height"] < 768
    expect(user.page.locator("nav")).to_be_hidden()
    assert violations(user.page) == {}
    user.drag("map", (0.2, 0.6), (6, 12))
    assert [float(end) for end in user.query["time"][0].split(",")] == pytest.approx([0.2, 0.6], abs=0.02)

    user.page.keyboard.press("Escape")
    user.settle()
    expect(button).to_be_focused()
    assert user.graph("map").bounding_box()["width"] == before["width"]
    used = re.match(r"([\d.]+)–([\d.]+) s", user.scope("local")).groups()
    assert list(map(float, used)) == pytest.approx([0.2, 0.6], abs=0.03)

    user.card("local").locator(".enlarge").click()
    user.settle()
    user.click_electrode("local", "Cz")
    assert user.query["channels"][0] == "Cz"
    user.open("learn")
    expect(user.page.locator("nav")).to_be_visible()


@pytest.mark.slow
def test_every_released_address_opens_its_view(user):
    """Also those that the menu does not offer for this recording."""
    user.open_demo("Scalp experiment")
    search = urlparse(user.page.url).query
    for route, landmark in RELEASED.items():
        is_of_recording = route not in ("", "recordings", "learn", "study")
        order = {"path": f"/{route}", "search": f"?{search}" * is_of_recording}
        user.page.evaluate("order => dash_clientside.shell.go(order)", order)
        expect(user.page.locator(f".page[data-route^='/{route}|'] {landmark}").first).to_be_visible()
    user.open("study-results")
    expect(user.page.locator("#page")).not_to_contain_text("There is no such page")
    user.open(f"{user.url}contacts?{search}")
    expect(user.page.locator("#open-result")).to_have_text("Contacts")
    assert "view-contact-value" not in user.unfilled()


@pytest.mark.slow
def test_another_page_opens_at_its_top_and_a_selection_keeps_the_place(new_user, data):
    user = new_user(viewport={"width": 1366, "height": 500})
    user.upload(data / "grid-seizure/sample_ecog.edf")
    user.page.evaluate("scrollTo(0, 400)")
    assert user.page.evaluate("scrollY") == 400
    user.press("Analyse")
    assert user.page.evaluate("scrollY") == 0

    user.visit("Delays")
    user.page.evaluate("scrollTo(0, 60)")
    user.click_electrode("arrows", "C28")
    assert "C28" in user.query["channels"]
    assert user.page.evaluate("scrollY") == 60
