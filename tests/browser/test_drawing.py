"""What the page's scripts draw or skip in Plotly's place."""

import re

from synchroscope.analysis.simulate.demos import DEMOS

# The middle, the text and the colour of each number.
NUMBERS = """all => all.map(number => {
    const box = number.getBoundingClientRect();
    return [box.x + box.width / 2, box.y + box.height / 2, number.textContent, number.getAttribute("fill")];
})"""


def number_at(user, view, place):
    x, y = user.pixel(view, *place)
    numbers = user.graph(view).locator(".cell-numbers text").evaluate_all(NUMBERS)
    ((text, colour),) = [rest for left, top, *rest in numbers if abs(left - x) < 3 and abs(top - y) < 3]
    return text, colour


def test_each_cell_shows_its_number_in_readable_type_also_after_a_click_and_in_a_download(user):
    user.open_demo(DEMOS["grid"].title)
    user.visit("Clusters")
    user.press("Next window")
    cells, (values,) = user.electrodes("participation"), user.values("participation")
    shown = {name: number_at(user, "participation", place) for name, place in cells.items()}
    assert {name: f"G{text}" for name, (text, _) in shown.items()} == {name: name for name in cells}
    assert [shown[pick(values, key=values.get)][1] for pick in (min, max)] == ["#ffffff", "#1d2329"]

    saved = user.save_figure("participation").read_text("utf-8")
    numbers = re.findall(r'class="heatmap-label"><text[^>]*>(\d+)<', saved)
    assert (sorted(f"G{number}" for number in numbers), "cell-numbers" in saved) == (sorted(cells), False)
    assert user.graph("participation").get_by_text("17", exact=True).count() == 1


def test_the_browser_keeps_its_own_quick_functions(user):
    user.open()
    assert user.page.evaluate("[parseFloat, ''.trim].map(built => 'prototype' in built)") == [False, False]
