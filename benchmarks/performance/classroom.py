"""A class of 60 that follows a presenter and moves a lesson's sliders.

Sixty Chromium pages would need more cores than the server. So a few are real, and the others replay what a real page
asks for, each over six kept-alive connections.
"""

import http.client
import json
import random
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
from playwright.sync_api import sync_playwright

from driving import LOGIN, User, launch, new_profile, running_server

STUDENTS, REAL_STUDENTS = 60, 2
LESSON = "learn?lesson=locking&trials=8&locking=0.2&seed=1"
PRESENTER_MOVES, OWN_MOVES = 6, 4
THINKING_SECONDS = (2, 6)
POLL_SECONDS, VIEW_POLL_SECONDS = 1, 0.1  # as in presenter.js and views.js
CONNECTIONS = 6


class Replayer:
    """A student without a browser. `arrival` and `move` are the requests of a real one."""

    def __init__(self, url, name, arrival, move, move_search):
        self.name, self.arrival, self.move, self.move_search = name, arrival, move, move_search
        self.connections = [http.client.HTTPConnection(urlsplit(url).netloc, timeout=60) for _ in range(CONNECTIONS)]
        self.for_polls, self.for_views = self.connections[0], cycle(self.connections[1:])
        self.search, self.led, self.shown_at, self.errors = "", None, {}, []

    def ask(self, connection, path, body=None):
        connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json", **LOGIN})
        response = connection.getresponse()
        content = response.read()
        if response.status not in (200, 204):
            self.errors.append(f"{response.status} for {path}")
        return content

    def arrive(self):
        for connection, (path, body) in zip(cycle(self.connections), self.arrival):
            self.ask(connection, path, body)

    def show(self, search):
        """Returns once every picture of that address has arrived."""
        self.search = search
        for path, recorded in self.move:
            body = recorded.replace(self.move_search, search)
            answer = self.ask(next(self.for_views), path, body)
            if path == "/api/views":
                while (lines := list(map(json.loads, answer.splitlines())))[-1]["busy"]:
                    time.sleep(VIEW_POLL_SECONDS)
                    answer = self.ask(next(self.for_views), path, body)
                self.errors += [line for line in lines[1:-1] if line["style"] != "ready"]
        self.shown_at.setdefault(search, time.perf_counter())

    def poll(self):
        body = json.dumps({"me": self.name, "page": "learn", "search": self.search})
        return json.loads(self.ask(self.for_polls, "/api/meeting", body))["presenters"]

    def follow(self, until):
        time.sleep(random.Random(self.name).uniform(0, POLL_SECONDS))
        while not until.is_set():
            for presenter in self.poll():
                if presenter["search"] != self.led:
                    self.led = presenter["search"]
                    self.show(self.led)
            until.wait(POLL_SECONDS)

    def explore(self):
        """The seconds that each of its own moves took. Hardly any two students choose the same values."""
        chance, waits = random.Random(self.name), []
        for _ in range(OWN_MOVES):
            time.sleep(chance.uniform(*THINKING_SECONDS))
            values = {"trials": chance.randint(2, 200), "locking": chance.randrange(20) / 20}
            began = time.perf_counter()
            self.show("?" + urlencode(parse_qs(self.move_search[1:]) | values, doseq=True))
            waits.append(time.perf_counter() - began)
        return waits

    def close(self):
        for connection in self.connections:
            connection.close()


def recorded(user, action):
    """The path and body of each request that `action` causes, without the polls for a presenter."""
    requests = []

    def note(request):
        if request.url.startswith(user.url) and not request.url.endswith("meeting"):
            requests.append((request.url.removeprefix(user.url[:-1]), request.post_data))

    user.page.on("request", note)
    action()
    user.page.remove_listener("request", note)
    return requests


def search_of(user):
    return "?" + urlsplit(user.page.url).query


def nudge(user, key="ArrowRight"):
    before = user.page.url
    user.page.get_by_role("slider").first.press(key)
    user.page.wait_for_url(lambda url: url != before)


def spread(seconds):
    return "{:.2f} s, {:.2f} s".format(*np.percentile(seconds, [50, 95]))


def present(presenter, followers, replayers, has_ended):
    """For each move and replayer, the seconds from the presenter's key until it has the pictures."""
    waits = []
    for _ in range(PRESENTER_MOVES):
        began = time.perf_counter()
        nudge(presenter)
        search = search_of(presenter)
        while not has_ended() and not all(search in replayer.shown_at for replayer in replayers):
            presenter.page.wait_for_timeout(50)
        waits += [replayer.shown_at[search] - began for replayer in replayers if search in replayer.shown_at]
        for follower in followers:
            follower.page.wait_for_url(presenter.page.url)
            follower.settle()
            if follower.unfilled():
                follower.faults.append(follower.unfilled())
    return waits


def lesson(browser, server):
    presenter, *followers = users = [User(new_profile(browser), server.url) for _ in range(1 + REAL_STUDENTS)]
    arrival = recorded(presenter, lambda: presenter.open(LESSON))
    move = recorded(presenter, lambda: (nudge(presenter), presenter.settle()))
    replayers = [
        Replayer(server.url, str(number), arrival, [request for request in move if request[1]], search_of(presenter))
        for number in range(STUDENTS - REAL_STUDENTS)
    ]
    presenter.press("Present")
    for follower in followers:
        follower.open(LESSON)
        follower.press("Follow the presenter")
    is_over = threading.Event()
    with ThreadPoolExecutor(2 * len(replayers)) as pool:
        try:
            began = time.perf_counter()
            list(pool.map(Replayer.arrive, replayers))
            yield ["All open the lesson at once, with nothing cached: the last", f"{time.perf_counter() - began:.1f} s"]
            following = [pool.submit(replayer.follow, is_over) for replayer in replayers]
            waits = present(presenter, followers, replayers, lambda: any(task.done() for task in following))
            yield ["From the presenter's move to a follower's pictures: median, 95th percentile", spread(waits)]
            exploring = [pool.submit(replayer.explore) for replayer in replayers]
            for follower in followers * OWN_MOVES:
                nudge(follower, "ArrowLeft")
                follower.settle()
            waits = [seconds for task in exploring for seconds in task.result()]
            yield ["Each moves the sliders every 2 to 6 s: median, 95th percentile", spread(waits)]
        finally:
            is_over.set()
    errors = [task.exception() for task in following if task.exception()]
    for replayer in replayers:
        errors += replayer.errors
        replayer.close()
    errors += [fault for user in users for fault in user.faults]
    yield ["Errors in that class", f"{len(errors)}, such as {errors[0]}" if errors else "0"]


def rows(_folder):
    yield [
        f"A class of {STUDENTS} and a presenter, in the first lesson",
        f"{1 + REAL_STUDENTS} are Chromium pages. The times are of the other {STUDENTS - REAL_STUDENTS}, which replay "
        f"a page's requests over {CONNECTIONS} kept-alive connections each and draw nothing",
    ]
    with (
        sync_playwright() as playwright,
        tempfile.TemporaryDirectory() as data,
        running_server(data) as server,
        closing(launch(playwright)) as browser,
    ):
        yield from lesson(browser, server)
