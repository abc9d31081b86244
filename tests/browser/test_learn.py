import re

import pytest
from playwright.sync_api import expect

from synchroscope.components.lessons.texts import LESSONS


def captions(user):
    return user.page.locator(".caption").all_inner_texts()


def drawn(user):
    return user.page.locator(".js-plotly-plot").evaluate_all("all => all.map(plot => JSON.stringify(plot.data))")


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_fits_a_projector_and_answers_its_controls(user, name):
    user.open(f"learn?lesson={name}")
    assert user.unfilled() == {}
    expect(user.page.locator(".equations mjx-container > svg")).to_have_count(len(LESSONS[name].equations))
    assert user.page.evaluate("document.documentElement.scrollHeight") == 768
    before = drawn(user)
    user.page.get_by_role("slider").first.press("Home" if name == "clusters" else "ArrowLeft")
    user.page.wait_for_url(re.compile("seed=1$"))
    user.settle()
    moved = drawn(user)
    user.press("New noise")
    assert before != moved != drawn(user)


@pytest.mark.slow
def test_a_link_restores_a_lesson_whose_edges_were_clicked_and_leads_to_its_demo_and_back(user):
    user.open("learn")
    user.page.get_by_role("link", name="Build a network").click()
    user.settle()
    assert "2 separate parts" in captions(user)[1]
    user.click("lesson-network-1", 0.15, 0.875)
    assert (user.query["edges"], captions(user)[1]) == (["AB,AC,AD,BC,DE,DF,EF"], "All six are connected.")
    expect(user.page.get_by_role("checkbox", name="A–D")).to_be_checked()
    user.press("New noise")
    shown, address = drawn(user)[1], user.page.url
    user.open("learn?lesson=transition")
    first = drawn(user)[0]
    user.page.wait_for_function(
        "first => JSON.stringify(document.querySelector('.js-plotly-plot').data) != first", arg=first
    )
    user.open(address.removeprefix(user.url))
    assert drawn(user)[1] == shown
    expect(user.page.get_by_label("Seed")).to_have_value(user.query["seed"][0])

    user.open("learn?lesson=locking")
    user.page.get_by_role("button", name="See it in: Scalp experiment").click()
    user.page.get_by_role("link", name="Show all four views").click()
    user.card("arrows").get_by_role("link", name="Lesson").click()
    expect(user.page.locator("h1")).to_contain_text("Who leads?")
