"""Two tabs on one recording or study, Back, and logging in and out."""

import pytest
from playwright.sync_api import expect

from builders import edf_bytes
from driving import PATIENCE, User, new_profile, running_server, violations
from synchroscope.workspace.web import desktop


def written(path, **options):
    path.write_bytes(edf_bytes(**options))
    return path


def own_marks(user):
    return [(name, round(float(start))) for name, start, _, remove in user.rows("marks") if remove]


@pytest.mark.slow
def test_marks_reach_every_tab_outlast_back_and_come_back_from_the_history(user, new_user, tmp_path):
    user.upload(written(tmp_path / "shared.edf", seed=41))
    user.open(f"traces?{user.page.url.partition('?')[2]}&drag=bad")
    (other := new_user()).open(user.page.url)
    for one, start in ((user, 1), (other, 3), (user, 5)):
        one.drag("traces", (start, start + 1), (2, 4))
    expect(other.view("marks").get_by_text("BAD_marked")).to_have_count(3)
    user.page.go_back()
    user.visit("Traces")
    user.view("marks").locator(".ag-row", has_text="BAD_marked").first.locator(".remove").dblclick(delay=150)
    user.settle()
    assert own_marks(user) == [("BAD_marked", 3), ("BAD_marked", 5)]

    user.view("marks").locator(".ag-row", has_text="BAD_marked").first.locator("[col-id=stop]").dblclick()
    user.page.locator(".ag-cell input").fill("999")
    user.page.keyboard.press("Enter")
    expect(user.page.get_by_text("cannot lie at 999 s")).to_be_visible()
    expect(user.view("marks")).not_to_contain_text("999")

    other.press("History")
    assert violations(other.page) == {}
    other.page.get_by_role("button", name="Undo: Removed").dblclick(delay=150)
    expect(user.view("marks").get_by_text("BAD_marked")).to_have_count(3)


@pytest.mark.slow
def test_a_form_shows_what_is_in_effect_after_a_refusal_and_after_back(user, tmp_path):
    user.upload(written(tmp_path / "form.edf", seed=42))
    lowpass = user.page.get_by_label("Low-pass (Hz)", exact=True)
    user.fill("Low-pass (Hz)", 40)
    user.choose("Reference", "Bipolar")
    user.fill("Low-pass (Hz)", 300)
    expect(user.view("settings")).to_contain_text("Stay under 100 Hz")
    user.press("Analyse")
    expect(lowpass).to_have_value("40")
    assert "/prepare" in user.page.url

    user.page.go_back()
    expect(user.page.get_by_role("combobox", name="Reference")).to_have_value("Average")
    user.page.go_back()
    expect(lowpass).to_have_value("")
    lowpass.fill("35")  # and at once:
    user.press("Analyse")
    assert "Low-pass 35 Hz" in user.facts()


@pytest.mark.slow
def test_two_copies_of_a_design_page_follow_each_other(user, new_user, tmp_path):
    notes = [(time, None, "go" if time % 4 else "stop") for time in range(2, 58, 2)]
    user.open("study")
    user.page.set_input_files("#input-files", [written(tmp_path / f"s{n}.edf", seed=n, notes=notes) for n in (43, 44)])
    user.page.wait_for_url("**/study?*")
    user.settle()
    (other := new_user()).open(user.page.url)
    user.fill("Low-pass (Hz)", 40)
    other.fill("High-pass (Hz)", 2)
    other.fill("Name of the study", "Ours")
    for one in (user, other):
        for label, value in (("Low-pass (Hz)", "40"), ("High-pass (Hz)", "2"), ("Name of the study", "Ours")):
            expect(one.page.get_by_label(label, exact=True)).to_have_value(value)


@pytest.mark.slow
def test_several_dropped_files_are_confirmed_under_the_drop_zone(user, tmp_path):
    (broken := tmp_path / "broken.edf").write_bytes(b"no recording" * 99)
    user.upload(written(tmp_path / "sound.edf", seed=45), broken, arrive="**/?added=*")
    expect(user.page.locator("#added")).to_contain_text(
        "Added 2 recordings, of which 1 cannot be opened", timeout=PATIENCE
    )
    expect(user.page.locator("#added .problem")).to_have_text("broken.edfCannot be read")
    expect(user.page.locator("#added .problem")).to_be_in_viewport()


@pytest.mark.slow
def test_the_opened_browser_logs_in_a_bookmark_outlasts_a_restart_and_logging_out_reaches_every_tab(
    browser, tmp_path, monkeypatch
):
    profile = new_profile(browser)
    monkeypatch.setattr(desktop.webbrowser, "open", lambda _url: None)
    with running_server(tmp_path / "data", token="") as server:
        first, port = User(profile, server.url, token=""), server.url.rstrip("/").rpartition(":")[2]
        first.page.goto(server.url)
        expect(first.page.get_by_label("Password or token")).to_be_visible()
        desktop.open_browser(printed := server.printed, tmp_path / "open.html")
        first.page.goto((tmp_path / "open.html").as_uri())
        expect(first.page.locator("#drop-zone")).to_be_visible()
    with running_server(tmp_path / "data", "--port", port, token="") as server:
        second = User(profile, server.url, token="")
        second.open("learn")
        second.page.get_by_role("button", name="Log out").click()
        expect(first.page.get_by_label("Password or token")).to_be_visible()
        assert server.printed == printed
    profile.close()
