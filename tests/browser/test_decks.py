"""Decks in a meeting and in a lecture, and figures for a paper."""

import csv
import io
import re
import zipfile

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from pptx import Presentation
from pptx.enum.shapes import MSO_SHAPE_TYPE

from builders import edf_bytes
from driving import PATIENCE, violations

GRID = [f"G{number}" for number in range(1, 9)]


def titles(user):
    return user.page.locator(".slides li b")


@pytest.mark.slow
def test_a_deck_is_gathered_ordered_presented_taken_over_and_saved(new_user, tmp_path):
    host, guest = new_user(), new_user()
    (path := tmp_path / "Quixotica.edf").write_bytes(edf_bytes(GRID, 30, 3, [], "Headername_Ann"))
    host.upload(path)
    host.press("Analyse")
    host.drag("map", (5, 20), (8, 13))
    host.pin("Ask Mrs Headername", card="map", Title="Theta & <b>alpha</b>", Deck="Tuesday")
    guest.open("learn?lesson=waves")
    guest.pin("What locking is", Title="Two waves", Deck="Tuesday")
    for user in (host, guest):
        user.open("decks")
        user.page.get_by_role("link", name="Tuesday").click()
        user.settle()
    host.page.get_by_label("Move Two waves up").press("Enter")
    expect(titles(guest)).to_have_text(["Two waves", "Theta & <b>alpha</b>"])
    expect(host.page.locator(".thumbnail").last).to_have_css("background-image", re.compile("data:image/png"))
    assert violations(host.page) == {}

    with host.page.expect_download(timeout=PATIENCE) as started:
        host.page.click("#powerpoint")
    deck = Presentation(started.value.path())
    _, card = deck.slides
    assert deck.slide_width / deck.slide_height == pytest.approx(16 / 9)
    assert [slide.shapes.title.text for slide in deck.slides] == ["Two waves", "Theta & <b>alpha</b>"]
    assert any("reference: as recorded" in shape.text for shape in card.shapes if shape.has_text_frame)
    assert re.search(r"Ask \[name\].*Morlet", card.notes_slide.notes_text_frame.text, re.DOTALL)
    for picture in (shape for shape in card.shapes if shape.shape_type == MSO_SHAPE_TYPE.PICTURE):
        assert picture.image.size[0] / picture.width.inches > 280
    with zipfile.ZipFile(started.value.path()) as parts:
        assert not any(re.search(b"(?i)headername|quixotica", parts.read(name)) for name in parts.namelist())

    host.page.click("#present-deck")
    guest.press("Follow the presenter")
    expect(host.page.locator("#agenda")).to_contain_text("Slide 1 of 2")
    host.page.keyboard.press("PageDown")
    expect(guest.page.locator(".enlarged #view-map .js-plotly-plot")).to_be_visible()
    host.settle()
    slide = host.page.url
    host.drag("map", (8, 25), (15, 30))
    assert host.query["band"] != ["8,13"]
    host.page.keyboard.press("Home")
    host.page.wait_for_url(slide)
    host.settle()
    host.page.mouse.move(*host.pixel("map", 20, 10))
    guest.page.wait_for_function(
        """([x, y]) => {
            const box = document.getElementById('pointer')?.getBoundingClientRect();
            return box && Math.hypot(box.x + box.width / 2 - x, box.y + box.height / 2 - y) < 4;
        }""",
        arg=guest.pixel("map", 20, 10),
    )

    host.page.keyboard.press("PageUp")
    expect(guest.page.locator("#agenda")).to_contain_text("Slide 1 of 2")
    host.page.close()
    guest.press("Take over")
    expect(guest.page.locator("#present")).to_have_text("Stop presenting")
    guest.press("Stop presenting")


@pytest.mark.slow
def test_every_slide_of_the_lecture_shows_its_picture(new_user):
    user = new_user()
    user.open("decks")
    user.page.get_by_role("button", name="Copy the lecture").click()
    user.page.locator(".slides li a").first.click(timeout=PATIENCE)
    for number in range(1, 13):
        expect(user.page.locator("#agenda")).to_contain_text(f"Slide {number} of 12")
        user.settle()
        shown = user.page.locator(".enlarged" if "card" in user.query else ".board")
        assert shown.locator(".status:not(.status-ready, .status-absent)").all_inner_texts() == [], number
        expect(shown.locator(".js-plotly-plot").first).to_be_visible()
        user.page.keyboard.press("PageDown")


def test_a_figure_has_its_size_on_paper_and_comes_with_its_words_and_numbers(new_user):
    user = new_user()
    user.open_demo("Scalp experiment")
    user.visit("Topography")
    image = Image.open(user.save_figure("local-hts", "PNG", width=85, dpi=600))
    assert (image.width, round(image.info["dpi"][0])) == (pytest.approx(85 / 25.4 * 600, abs=1), 600)

    with zipfile.ZipFile(user.save_figure("local-hts", "SVG", "With caption", width=180, font=9)) as bundle:
        drawing, words = (bundle.read(name).decode() for name in ("local-hts.svg", "caption-and-methods.txt"))
        rows = list(csv.reader(io.StringIO(bundle.read("local-hts.csv").decode("utf-8-sig"))))
    units = float(re.search(r'width="180mm".*?viewBox="0 0 ([\d.]+)', drawing)[1])
    points = np.array(re.findall(r"font-size: ([\d.]+)px", drawing), float) * 180 / units * 72 / 25.4
    assert points.min() > 8
    assert np.median(points) == pytest.approx(9, abs=0.9)
    assert [part in drawing for part in ("contourlevel", ">Fz<", "reference: average", "<image")] == [True] * 3 + [
        False
    ]
    assert ("Al-Khassaweneh" in words, len(rows)) == (True, 33)
