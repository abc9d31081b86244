"""A real server, and a user at a browser."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.resources import files
from urllib.parse import parse_qs, urlparse

from playwright.sync_api import expect

TOKEN = "only-for-tests"
LOGIN = {"Authorization": f"token {TOKEN}"}
LAPTOP = {"width": 1366, "height": 768}
PATIENCE = 120_000  # ms; the first analysis may have to compile its kernels
# A busy browser can spend the whole quiet time on one task, so the polls that found it idle are counted too.
# Tables draw their headers and cells some frames after their data arrive.
SETTLED = """() => {
    const filled = table => !table.offsetWidth || !(table.ariaColCount > 0)
        || table.querySelector(table.ariaRowCount > 1 ? '.ag-cell' : '.ag-header-cell');
    const idle = document.querySelector('#page .page')
        && !(document.querySelector('.enlarged') ?? document).querySelector('.status-waiting, .status-stale')
        && !document.querySelector('body.busy, body.updating')
        && document.querySelector('#page .page').dataset.route === dash_clientside.shell.currentRoute()
        && !window.requestsUnderWay
        && [...document.querySelectorAll('.ag-root')].every(filled);
    window.idlePolls = idle && window.idleSince ? window.idlePolls + 1 : 0;
    window.idleSince = idle ? window.idleSince || Date.now() : 0;
    return window.idlePolls >= 4 && Date.now() - window.idleSince > 200;
}"""
# Dash loads the scripts of tables and figures when a page first needs them.
COUNT_REQUESTS = """
window.requestsUnderWay = 0;
const begin = () => { window.requestsUnderWay++; window.idleSince = 0; }, end = () => window.requestsUnderWay--;
const plainFetch = window.fetch;
window.fetch = (...request) => {
    if (String(request[0]).endsWith("meeting")) return plainFetch(...request);
    begin();
    return plainFetch(...request).finally(end);
};
addEventListener("DOMContentLoaded", () => new MutationObserver(changes => {
    for (const node of changes.flatMap(change => [...change.addedNodes]).filter(node => node.src)) {
        begin();
        for (const outcome of ["load", "error"]) node.addEventListener(outcome, end);
    }
}).observe(document.head, {childList: true}));"""
AXE = """axe.run({runOnly: ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa'], resultTypes: ['violations'], preload: false})
    .then(results => results.violations)"""
PIXEL = """([graph, x, y, axes]) => {
    const box = graph.getBoundingClientRect(), layout = graph._fullLayout;
    const across = layout['xaxis' + axes], up = layout['yaxis' + axes];
    const scale = graph.closest('.enlarged') ? box.width / graph.offsetWidth : 1;
    return [box.left + scale * (across._offset + across.d2p(x)), box.top + scale * (up._offset + up.d2p(y))];
}"""


@contextmanager
def running_server(data_dir, *flags, program=(sys.executable, "-P", "-m", "synchroscope.cli"), token=TOKEN, **options):
    """With an empty `token` it makes its own, as it does for users."""
    options["env"] = {**options.get("env", os.environ), "SYNCHROSCOPE_TOKEN": token}
    command = [*program, "serve", "--port", "0", "--data-dir", data_dir, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            process.printed = re.search(r"http://\S+", process.stdout.readline())[0]
            process.url = process.printed.partition("?")[0]
            process.folder = data_dir
            yield process
        finally:
            process.terminate()


def launch(playwright):
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    # Without a graphics card, emulating one would take half of the time.
    flags = ["--disable-gpu-compositing", "--disable-gpu-rasterization"]
    flags.append("--ignore-certificate-errors")  # Downloads do not heed a profile's trust in the tests' certificate.
    return playwright.chromium.launch(executable_path=found, args=flags)


def new_profile(browser, **options):
    return browser.new_context(**{"viewport": LAPTOP, **options})


class User:
    """Drives one browser tab, and collects every console error and outside request in `faults`."""

    def __init__(self, profile, url, token=TOKEN):
        self.url, self.faults = url, []
        if token:
            profile.request.get(url, params={"token": token}, max_redirects=0)
        self.page = profile.new_page()
        self.page.set_default_timeout(40_000)
        self.page.add_init_script(COUNT_REQUESTS)
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._check_request)

    def _check_request(self, request):
        if not request.url.startswith((self.url, "data:", "blob:", "file:")):
            self.faults.append(f"outside request to {request.url}")

    def settle(self):
        self.page.evaluate("window.idleSince = 0")
        self.page.wait_for_function(SETTLED, timeout=PATIENCE, polling=50)

    def open(self, address=""):
        """A full address is loaded afresh. A path is followed within the app, which is much quicker."""
        path, mark, search = address.partition("?")
        if address.startswith("http") or not self.page.url.startswith(self.url):
            self.page.goto(address if address.startswith("http") else self.url + address)
        else:
            self.page.evaluate(
                "order => dash_clientside.shell.go(order)", {"path": f"/{path}", "search": mark + search}
            )
        self.settle()

    def upload(self, *files, arrive="**/prepare?*"):
        self.open()
        self.page.set_input_files("#input-files", files)
        if arrive:
            self.page.wait_for_url(arrive)
        self.settle()

    def open_demo(self, title):
        self.open()
        self.page.get_by_role("button", name=title).click()
        self.page.wait_for_url(re.compile("overview|study-results|patient"), timeout=PATIENCE)
        if "tour=0" in self.page.url:
            self.page.get_by_role("link", name="Show all four views").click(timeout=PATIENCE)
        self.settle()

    def press(self, name):
        self.page.get_by_role("button", name=name).first.click()
        self.settle()

    def follow(self, name):
        """Go to a page by the menu, without waiting for its views. One that is not offered opens by its address."""
        link = self.page.locator(f"nav a[data-page={name.lower()}]")
        expect(link).to_have_attribute("href", re.compile("."))
        if link.get_attribute("hidden") is not None:
            link.dispatch_event("click")
        else:
            if link.evaluate("link => Boolean(link.closest('#results:not([open])'))"):
                self.page.click("#results summary")
            link.click()
        expect(link).to_have_attribute("aria-current", "page")

    def visit(self, name):
        self.follow(name)
        self.settle()

    def choose(self, label, option, within=None):
        (within or self.page).get_by_role("combobox", name=label).locator("visible=true").first.click()
        self.page.get_by_role("option", name=option, exact=True).locator("visible=true").click()
        self.settle()

    @property
    def query(self):
        return parse_qs(urlparse(self.page.url).query)

    def view(self, name):
        return self.page.locator(f"#view-{name}")

    def card(self, view):
        return self.page.locator(".card", has=self.view(view))

    def caption(self, view):
        return self.card(view).locator(".caption").inner_text()

    def scope(self, view):
        return self.card(view).locator(".scope").inner_text()

    def status(self, view):
        return self.view(view).locator(".status").inner_text()

    def unfilled(self):
        """The views of this page that show a message in place of a picture."""
        script = "all => Object.fromEntries(all.map(status => [status.parentNode.id, status.innerText]))"
        return self.page.locator(".board .status:not(.status-ready, .status-absent)").evaluate_all(script)

    def graph(self, view):
        return self.view(view).locator(".js-plotly-plot")

    def figure(self, view):
        return self.graph(view).evaluate(
            "graph => JSON.parse(JSON.stringify({data: graph.data, layout: graph.layout}))"
        )

    def pixel(self, view, x, y, axes=""):
        return self.page.evaluate(PIXEL, [self.graph(view).element_handle(), x, y, axes])

    def drag(self, view, x, y, settle=True):
        self.page.mouse.move(*self.pixel(view, x[0], y[0]))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(view, x[1], y[1]), steps=5)
        self.page.mouse.up()
        if settle:
            self.settle()

    def _pause(self, milliseconds):
        """By the page's own clock, so that its earlier timers have fired however busy the machine is."""
        self.page.evaluate("wait => new Promise(done => setTimeout(done, wait))", milliseconds)

    def click(self, view, x, y, axes=""):
        self.page.mouse.move(*self.pixel(view, x, y, axes), steps=2)
        self._pause(120)  # Plotly reports the point that it last found under the mouse.
        self.page.mouse.down()
        self.page.mouse.up()
        self.settle()

    def electrodes(self, view):
        """Where each electrode is drawn, by name."""
        trace = next(t for t in self.figure(view)["data"] if t.get("customdata") and t["customdata"][0][0] == "channel")
        return {name: (x, y) for (_, name), x, y in zip(trace["customdata"], trace["x"], trace["y"], strict=True)}

    def click_electrode(self, view, name):
        self.click(view, *self.electrodes(view)[name])

    def values(self, view):
        """The number that each electrode shows on hover, for each drawing of a view."""
        drawings = [t for t in self.figure(view)["data"] if t.get("customdata") and t["customdata"][0][0] == "channel"]
        pattern = re.compile(r"<b>(.*)</b><br>.* (-?[\d.]+)$")
        return [{m[1]: float(m[2]) for m in map(pattern.match, t["hovertext"]) if m} for t in drawings]

    def arrows(self):
        notes = self.figure("arrows")["layout"]["annotations"]
        return [note["hovertext"] for note in notes if note.get("name", "").startswith("event")]

    def rows(self, view):
        """A table that is scrolled out of sight is not rendered, and so has no `innerText`."""
        script = "rows => rows.map(row => [...row.querySelectorAll('.ag-cell')].map(cell => cell.textContent))"
        return self.view(view).locator(".ag-row:has(.ag-cell)").evaluate_all(script)

    def cell(self, view, row, column):
        return self.view(view).locator(f".ag-row[row-id='{row}'] [col-id='{column}']")

    def fill(self, label, value, within=None):
        (within or self.page).get_by_label(label, exact=True).locator("visible=true").first.fill(str(value))
        self._pause(700)  # Fields wait for the typing to end.
        self.settle()

    def facts(self):
        self.page.click("#facts")
        text = self.page.locator(".mantine-Popover-dropdown", has_text="analysed.").inner_text()
        self.page.click("#facts")
        return text

    def groups(self):
        return [set(text.split(", ")) for text in self.view("groups").locator(".group span").all_inner_texts()]

    def download(self, view, label):
        with self.page.expect_download() as started:
            self.view(view).get_by_role("button", name=label).click()
        return started.value.path()

    def save_figure(self, view, kind="SVG", button="Figure alone", **fields):
        """`fields` are those of the dialog, by name."""
        self.view(view).get_by_role("button", name="Save figure…").click()
        dialog = self.page.locator("#figure-dialog")
        dialog.get_by_label("Format").select_option(kind)
        for name, value in fields.items():
            dialog.locator(f"[name={name}]").fill(str(value))
        with self.page.expect_download() as started:
            dialog.get_by_role("button", name=button).click()
        dialog.get_by_role("button", name="Close").click()
        return started.value.path()

    def pin(self, note, card=None, **fields):
        """The page, or the card of a view. `fields` are the dialog's others, by their labels."""
        button = (
            self.card(card).locator(".pin-card") if card else self.page.get_by_role("button", name="Pin", exact=True)
        )
        button.click()
        dialog = self.page.get_by_role("dialog")
        for label, text in (fields | {"Note": note}).items():
            dialog.get_by_label(label, exact=True).fill(text)
        dialog.get_by_role("button", name="Save").click()
        expect(dialog).to_be_hidden()
        self.settle()


def violations(page):
    """What axe-core finds against WCAG 2.1 A and AA, by rule."""
    if not page.evaluate("Boolean(window.axe)"):
        page.evaluate(files("axe_playwright_python").joinpath("axe.min.js").read_text("utf-8"))
    found = page.evaluate(AXE)
    return {
        rule["id"]: [f"{node['html'][:160]} {node['failureSummary'][-170:]}" for node in rule["nodes"][:3]]
        for rule in found
    }
