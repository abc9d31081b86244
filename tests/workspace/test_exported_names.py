"""No export holds the name of a file, or what a header says of the patient."""

import io
import json

import pytest
import xarray as xr
from serving import Client

from builders import edf_bytes
from driving import running_server

GRID = [f"G{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("data")) as server:
        yield Client(server)


def exported(client, search, *names):
    """All their text, in lower case."""
    texts = []
    for name in names:
        content = client.fetch(f"export/{name}{search}")
        if name.endswith(".nc"):
            result = xr.load_dataset(io.BytesIO(content), engine="h5netcdf")
            texts.append(json.dumps(result.to_dict(), default=str))
        texts.append(content.decode(errors="replace"))
    return "".join(texts).lower()


@pytest.mark.slow
def test_a_study_uses_given_or_neutral_names_and_says_who_is_gone(client):
    notes = [(time, None, "go" if time % 4 else "stop") for time in range(2, 38, 2)]
    names = ["Quixotica", "Zebulon", "Wilberforce", "Yggdrasil"]
    files = {f"{name} Ann.edf": edf_bytes(GRID, 40, n, notes, "Headername") for n, name in enumerate(names)}
    recordings = client.upload(files | {"Vandersnoot Bo.edf": b"no recording" * 99})["recordings"]
    link = client.callback("study-files", recordings, "data", url_search="")["response"]["go"]["data"]["search"]
    first, _, second, _, last = (row["id"] for row in client.rows(link, "members"))
    client.press({"recording": "rename"}, f"?focus={first}", new_name_value="P7")
    client.edit_cell(link, "members", second, "subject", "Headername's twin")
    client.set(link, "study-name", "title", "name", "Headername and others")
    dialog = client.callback({"recording": "delete"}, url_search=f"?focus={last}")
    assert "gone, and left out, in \\u201cHeadername and others" in json.dumps(dialog)
    client.press({"recording": "confirm"}, f"?focus={last}")
    assert client.rows(link, "members")[-1]["name"] == "Gone: it was deleted"

    assert client.view(link, "study-summary")["style"] == "ready"
    text = exported(client, link, "study.html", "study-summary.csv", "study-summary.nc")
    assert [name for name in (*names, "Vandersnoot", "Headername") if name.lower() in text] == []
    assert [label for label in ("p7", "subject 4", "[name] twin", "is gone", "file.edf") if label not in text] == []


@pytest.mark.slow
def test_a_report_masks_typed_marks_notes_and_regions_and_names_no_file(client):
    rows = "".join(f"{name}\t{5 * n}\t0\t0\tlesion (Headername MRI)\n" for n, name in enumerate(GRID))
    files = {
        "Quixotica_sz1.edf": edf_bytes(GRID, 30, 9, [(18, 8, "seizure")], "Headername_Ann"),
        "Quixotica_sz2.edf": edf_bytes(GRID, 30, 10, [(18, 8, "seizure")], "Headername_Ann"),
        "Quixotica_sz1_electrodes.tsv": f"name\tx\ty\tz\tregion\n{rows}".encode(),
    }
    client.view(link := f"?recording={client.upload(files)['recordings'][0]}", "marks")
    client.gesture(f"{link}&drag=period&period=Headername+coughs", "traces", "box", {"x": [1, 2], "y": [0, 1]})
    client.pin(link, "Ask Mrs Headername")
    assert [client.view(link, name).get("message") for name in ("raster", "download")] == [None, None]
    text = exported(client, link, "report.html", "marks.csv", "channel-table.csv", "joining-table.csv", "raster.nc")
    assert [name for name in ("quixotica", "headername") if name in text] == []
    assert [part for part in ("[name] coughs", "ask [name]", "[name] mri", "file 2") if part not in text] == []
