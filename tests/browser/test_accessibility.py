"""Keyboard use, labels and contrast, by axe-core."""

import pytest
from playwright.sync_api import expect

from driving import violations
from synchroscope.components.lessons.texts import LESSONS

OF_A_RECORDING = [
    "Prepare",
    "Traces",
    "Overview",
    "Synchrony",
    "Clusters",
    "Network",
    "Contacts",
    "Compare",
    "Topography",
    "Delays",
    "Propagation",
    "Seizure",
    "Modes",
    "Report",
]


@pytest.fixture(params=["light", "dark"])
def reader(request):
    return (
        request.getfixturevalue("user")
        if request.param == "light"
        else request.getfixturevalue("new_user")(color_scheme="dark")
    )


@pytest.mark.slow
def test_the_pages_of_a_recording(reader):
    reader.open_demo("Scalp experiment")
    reader.page.get_by_label("Show the planted truth").click()
    reader.settle()
    found = {}
    for name in OF_A_RECORDING:
        reader.visit(name)
        found[name] = violations(reader.page)
    reader.visit("Overview")
    for button in ("Settings", "Pin"):
        reader.page.get_by_role("button", name=button, exact=True).click()
        expect(reader.page.get_by_role("dialog")).to_have_css("opacity", "1")
        found[button] = violations(reader.page)
        reader.page.keyboard.press("Escape")
    assert {name: own for name, own in found.items() if own} == {}


@pytest.mark.slow
def test_the_other_pages(reader):
    found = {}
    for address in [
        "",
        "recordings",
        "study",
        "decks",
        "elsewhere",
        "learn",
        *(f"learn?lesson={name}" for name in LESSONS),
    ]:
        reader.open(address)
        found[address] = violations(reader.page)
    assert {name: own for name, own in found.items() if own} == {}


@pytest.mark.slow
def test_the_keyboard_alone_opens_a_demo_and_selects(new_user):
    def tab_to(text, key="Tab"):
        for _ in range(60):
            user.page.keyboard.press(key)
            names = user.page.locator(":focus").evaluate_all(
                "all => all.map(one => (one.labels?.[0] ?? one).innerText)"
            )
            if any(text in name for name in names):
                return
        pytest.fail(f"Tab never reaches {text}")

    user = new_user()
    user.open()
    tab_to("Scalp experiment")
    user.page.keyboard.press("Enter")
    user.page.wait_for_url("**/overview?*")
    user.settle()
    tab_to("Show all four views")
    user.page.keyboard.press("Enter")
    expect(user.card("local").locator(".enlarge")).to_have_accessible_name("Enlarge to the whole window")
    user.settle()
    tab_to("s · 4–10 Hz", "Shift+Tab")  # The card that was enlarged has the focus.
    user.page.keyboard.press("Enter")
    expect(user.page.get_by_label("From (s)")).to_be_focused()
    tab_to("To (Hz)")
    user.page.keyboard.press("ControlOrMeta+A")
    user.page.keyboard.type("8")
    tab_to("Select")
    user.page.keyboard.press("Enter")
    expect(user.card("local")).to_contain_text("4–8 Hz")
