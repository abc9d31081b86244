import csv
import re

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import synchroscope as sy
from builders import SFREQ, noise, reproduce, write_edf
from driving import PATIENCE, violations


def fetch_report(user, tmp_path):
    user.visit("Report")
    path = tmp_path / "report.html"
    path.write_bytes(user.download("download", "Download the report").read_bytes())
    return path


def assert_reproduced(path, downloaded, tmp_path, *recordings):
    again = reproduce(path.read_text("utf-8"), tmp_path, *recordings)
    for file in downloaded:
        original = xr.load_dataset(file, engine="h5netcdf")
        xr.testing.assert_allclose(again[original.attrs["analysis"]], original, atol=1e-4)


def test_from_upload_to_report_with_the_onset_zone(new_user, data, tmp_path):
    user, recording = new_user(), data / "onset-zone/pt01_sz1_14ch_m10_p20.edf"
    user.upload(recording)
    user.press("Analyse")
    user.drag("map", (14, 28), (5.3, 20))
    downloaded = [user.download(view, "netCDF") for view in ("map", "strings", "p-values", "arrows")]

    user.visit("Clusters")
    assert user.unfilled() == {}
    first_group = user.groups()[0]
    user.visit("Contacts")
    user.page.locator("#zones-table input").set_input_files(data / "onset-zone/soz.tsv")
    expect(user.view("overlap")).to_contain_text("Onset zone (10)")
    user.page.get_by_text("Eloquent").click()
    user.settle()
    user.click_electrode("contact-value", "MLT4")
    with user.download("overlap", "CSV").open(encoding="utf-8-sig") as file:
        onset, eloquent = list(csv.DictReader(file))[:2]
    assert int(onset["In both"]) == sum(not name.startswith("MLT") for name in first_group)
    assert eloquent["Zone (contacts)"] == "Eloquent (1)"
    assert 0.05 < float(onset["p"]) <= float(onset["p corrected"])  # Ten of the 14 contacts are in the zone.
    user.pin("Group a <script>alert(1)</script> & the zone")
    user.visit("Overview")
    for view in ("window", "local", "p-values", "arrows"):
        assert any(trace.get("line", {}).get("color") == "#e00028" for trace in user.figure(view)["data"])

    path = fetch_report(user, tmp_path)
    assert_reproduced(path, downloaded, tmp_path, recording)
    reader = new_user(offline=True)
    reader.page.goto(path.as_uri())
    expect(reader.page.locator(".note")).to_have_text("Group a <script>alert(1)</script> & the zone")
    n_figures = path.read_text("utf-8").count("data-figure=")
    expect(reader.page.locator(".plot.js-plotly-plot")).to_have_count(n_figures)
    assert reader.page.locator("h2").all_inner_texts()[:8] == [
        *("Overview", "Traces", "Clusters", "Contacts", "Propagation", "Seizure", "Pin 1: Contacts", "Methods")
    ]
    expect(reader.page.locator("#methods")).to_contain_text("Bialonski & Lehnertz 2006")
    assert reader.page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_from_upload_to_report_with_eight_seizures(user, data, tmp_path):
    folder = data / "grid-eight-seizures"
    user.upload(*folder.iterdir(), arrive="**/?added=*")
    user.page.get_by_role("button", name="They are one patient").click()
    user.page.wait_for_url("**/prepare?*")
    user.settle()
    user.page.click("#advanced summary")
    user.fill("Surrogates", 19)
    user.press("Analyse")
    assert ("/patient?" in user.page.url, user.unfilled(), violations(user.page)) == (True, {}, {})
    assert user.rows("files")[0][:5] == ["1", "sz1_ict.edf", "10 s", "1", "2: sz1_pre.edf"]
    user.visit("Seizure")
    expect(user.card("likeness")).to_contain_text("The 8 seizures are much alike")
    assert np.median([float(text) for row in user.figure("likeness")["data"][0]["text"] for text in row if text]) > 0.7
    assert "under way" in user.status("joining")
    user.page.go_back()
    user.settle()
    network = user.page.locator("#networks a").first
    expect(network).to_contain_text(re.compile(r"in \d of 8 seizures"))
    letter, contacts = network.locator(".letter").inner_text(), network.locator("[title]").get_attribute("title")
    network.click()
    user.settle()
    assert (user.query["group"], set(contacts.split(", ")) in user.groups()) == ([letter], True)
    user.page.go_back()
    user.settle()
    user.click("course", 15, 0.4)
    assert "/traces?" in user.page.url
    expect(user.page.locator("h1")).to_have_text("sz1_ict.edf")
    user.page.go_back()
    user.settle()
    user.page.get_by_role("link", name="Compare the 8 seizures with their baselines").click()
    user.settle()
    assert "which side a recording belongs to" in user.caption("sides-p")
    expect(user.page.locator("#sets")).to_have_text("A: 8 recordings · B: 8 recordings")
    assert [len(values) for values in user.values("sides")] == [76] * 3
    downloaded = [user.download("sides", "netCDF")]
    assert_reproduced(fetch_report(user, tmp_path), downloaded, tmp_path, *folder.glob("*.edf"))


@pytest.fixture(scope="module")
def two_hours(server_folder):
    """The file's name, the contacts of a cluster in every tenth window, and the samples kept of a window."""
    members, kept = [10, 11, 12, 18, 19], 3276
    values = sy.simulate.coloured_noise((32, 7200 * SFREQ), exponent=0.5)
    planted = (np.arange(values.shape[1]) - 410) // kept % 10 == 3
    values[members] += 1.5 * planted * sy.simulate.coloured_noise(values.shape[1:], exponent=0.5, seed=1)
    write_edf(server_folder / "two-hours.edf", [f"G{n}" for n in range(1, 33)], np.round(30 * values))
    return "two-hours.edf", members, kept


@pytest.mark.slow
def test_a_cluster_in_a_tenth_of_two_hours_comes_first_and_the_timeline_plays(user, two_hours):
    name, members, kept = two_hours
    user.open()
    user.choose("File on the server", name)
    user.visit("Clusters")
    assert user.groups()[0] == {f"G{index + 1}" for index in members}
    expect(user.view("groups").locator(".group").first).to_contain_text("10% of the time")
    assert user.view("groups").locator("code").first.inner_text() == "".join(str(int(n in members)) for n in range(32))

    def window_after(*keys):
        for key in keys:
            user.page.keyboard.press(key)
            user.settle()
        return (float(user.query["window"][0]) * SFREQ - 410) // kept

    user.view("groups").locator(".group").first.click()
    user.click("strings", 60, 5)
    assert "Each column pools several" in user.caption("strings")
    user.page.evaluate("document.activeElement.blur()")
    first = window_after("ArrowRight")
    assert (first % 10, window_after("ArrowRight")) == (3, first + 10)
    window_after(*"+++++")
    start, stop = user.figure("strings")["layout"]["xaxis"]["range"]
    assert stop - start == pytest.approx(16.38, abs=0.01)
    user.page.keyboard.press("Space")
    user.page.wait_for_url(lambda url: float(url.split("window=")[1].split("&")[0]) > (first + 29) * kept / SFREQ)
    assert window_after("Space") % 10 == 3


@pytest.mark.slow
def test_a_map_fills_while_it_is_computed(user, two_hours):
    user.open()
    user.choose("File on the server", two_hours[0])
    user.open(f"prepare?recording={user.query['recording'][0]}&measure=s")  # Prepare itself starts the map of HTS.
    user.follow("Synchrony")
    expect(user.view("map").locator(".status-filling progress")).to_be_visible(timeout=PATIENCE)
    assert user.figure("map")["data"][0]["type"] == "heatmap"
    user.press("Cancel")


@pytest.mark.slow
def test_a_colleague_opens_a_link_follows_the_presenter_and_shares_the_pins(new_user):
    host, guest = new_user(permissions=["clipboard-read", "clipboard-write"]), new_user()
    host.open_demo("Scalp experiment")
    host.click_electrode("local", "FCz")
    host.press("Copy link")
    guest.open(host.page.evaluate("navigator.clipboard.readText()"))
    assert [guest.figure(view)["data"] for view in ("map", "local")] == [
        host.figure(view)["data"] for view in ("map", "local")
    ]

    host.pin("Theta after errors")
    guest.visit("Delays")
    guest.press("Clear")
    guest.pin("The occipital lead")
    assert "FCz" in host.query["channels"]

    host.press("Present")
    guest.press("Follow the presenter")
    host.visit("Report")
    host.view("pins").get_by_role("link", name="Overview").click()
    expect(guest.page.locator("#agenda")).to_contain_text("Theta after errors")
    host.page.keyboard.press("PageDown")
    expect(guest.page.locator("#agenda")).to_contain_text("The occipital lead")
    assert guest.page.url == host.page.url
    host.press("Stop presenting")
    expect(guest.page.locator("#follow")).to_be_hidden()

    for user, note in ((host, "Host's wording"), (guest, "Guest's wording")):
        user.visit("Report")
        user.press("Edit")
        user.page.get_by_label("Note").fill(note)
    host.page.get_by_role("button", name="Save", exact=True).click()
    expect(guest.view("pins")).to_contain_text("Host's wording")
    guest.page.get_by_role("button", name="Save", exact=True).click()
    expect(host.view("pins").locator("li p")).to_have_text(["Host's wording", "The occipital lead", "Guest's wording"])


@pytest.mark.slow
def test_contacts_with_coordinates_show_in_three_dimensions(user, data):
    user.upload(*(data / "grid-seizure").iterdir())
    user.open(f"anatomy?recording={user.query['recording'][0]}&form=3d&colour=electrode")
    contacts = user.figure("brain")["data"][0]
    assert (contacts["type"], len(contacts["x"]), contacts["x"][0]) == ("scatter3d", 64, pytest.approx(-13.2))


@pytest.mark.slow
def test_recordings_are_found_renamed_and_deleted_with_their_results(user, server, tmp_path):
    user.upload(write_edf(tmp_path / "to-delete.edf", ["G1", "G2", "G3", "G4"], np.round(30 * noise(4, 6000, seed=77))))
    user.press("Analyse")
    link = user.page.url
    user.visit("Recordings")
    user.fill("Search by name", "DELETE")
    ((name, *_, files, results),) = user.rows("entries")
    assert (name, float(files) < 0.1 <= float(results)) == ("to-delete.edf", True)
    user.view("entries").get_by_text(name).click()
    result = user.view("focus").get_by_role("link", name="netCDF").first.get_attribute("href")
    assert user.page.request.get(server.url + result[1:]).ok
    user.fill("Name", "delete me")
    user.press("Rename")
    assert user.rows("entries")[0][0] == "delete me"
    user.press("Delete")
    user.press("Keep it")
    assert len(user.rows("entries")) == 1
    user.press("Delete")
    user.press("Delete for good")
    assert "No recording has that" in user.status("entries")
    assert not user.page.request.get(server.url + result[1:]).ok
    user.open(link)
    assert "may have been deleted" in user.status("map")
