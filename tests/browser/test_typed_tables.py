import openpyxl
import pytest
from playwright.sync_api import expect


@pytest.mark.slow
def test_one_workbook_gives_the_events_and_the_zones(user, data, tmp_path):
    workbook = openpyxl.Workbook()
    sheets = {
        "Events": [["Start", "End", "What", "Seen by"], ["0:06.6", "0:21", "seizure", "video"], [None, None, "unsure"]],
        "Zones": [["Contacts", "Zone"], ["C1-4", "SOZ + resected"], ["C9-C12", "Resected"], ["C20", "SOZ?"]],
    }
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path := tmp_path / "review.xlsx")

    user.upload(*(data / "grid-seizure").glob("sample_ecog*"))
    user.view("settings").locator("input[type=file]").set_input_files(path)
    for told in ("Read 1 event from review.xlsx", "Left out line 3", '"Seen by"', "minutes and seconds"):
        expect(user.view("found")).to_contain_text(told)

    user.follow("Contacts")
    user.page.locator("#zones-table input").set_input_files(path)
    notice = user.page.locator(".mantine-Notification-root").last
    expect(notice).to_contain_text("onset zone 4, resected 8")
    expect(notice).to_contain_text('"SOZ?" (C20)')
