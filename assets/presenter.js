// Presenting and following, and redrawing when a colleague changes anything shared.
(() => {
  const POLL_MILLISECONDS = 1000;
  const MEETING_MILLISECONDS = 350; // for the pointer
  const WAIT_MILLISECONDS = 300_000; // that followers wait for someone to take over
  // Kept per tab and across reloads.
  const state = JSON.parse(sessionStorage.presenter ?? "null") ?? { me: String(crypto.getRandomValues(new Uint32Array(4))) };
  const dot = Object.assign(document.createElement("div"), { id: "pointer" });
  let presenters = [];
  let shown = "";
  let lastSeen = {};
  let pointer = null;

  function showButtons() {
    const props = {
      present: {
        children: state.presenting ? "Stop presenting" : state.following ? "Take over" : "Present",
        variant: state.presenting ? "filled" : "subtle",
      },
      follow: {
        children: state.following ? "Stop following" : "Follow the presenter",
        variant: state.following ? "filled" : "light",
        display: presenters.length && !state.presenting ? "inline-block" : "none",
      },
    };
    if (JSON.stringify(props) === shown) return;
    shown = JSON.stringify(props);
    for (const id in props) window.dash_clientside.set_props(id, props[id]);
  }

  // As shares of a view, or of its axes, since the windows differ in size.
  const frameOf = (view, axes) => (view?.querySelector(`.draglayer .${axes || "none"} .nsewdrag`) ?? view)?.getBoundingClientRect();

  function notePointer(event) {
    const view = state.presenting && event.target.closest(".view");
    const axes = event.target.closest(".draglayer > g")?.classList[0] ?? "";
    const box = view && frameOf(view, axes);
    pointer = box ? { view: view.id, axes, x: (event.clientX - box.left) / box.width, y: (event.clientY - box.top) / box.height } : null;
  }

  function showPointer(theirs) {
    const box = theirs && frameOf(document.getElementById(theirs.view), theirs.axes);
    if (!box) return dot.remove();
    Object.assign(dot.style, { left: `${box.left + theirs.x * box.width}px`, top: `${box.top + theirs.y * box.height}px` });
    if (!dot.isConnected) document.body.append(dot);
  }

  function post(presenting, keepalive) {
    const { shell } = window.dash_clientside;
    const page = location.pathname.slice(shell.prefix().length);
    const body = JSON.stringify({ me: state.me, presenting, succeeds: state.succeeds, pointer, page, search: location.search });
    return fetch(`${shell.prefix()}api/meeting`, { method: "POST", headers: { "Content-Type": "application/json" }, body, keepalive }).catch(() => null);
  }

  async function poll() {
    if (!document.getElementById("present")) return;
    const { shell, views } = window.dash_clientside;
    const response = await post(state.presenting);
    if (response?.status === 401) return location.reload(); // Another tab has logged out.
    const answer = await response?.json().catch(() => null);
    if (!answer) return;

    presenters = answer.presenters;
    const [successor, same] = ["succeeds", "id"].map((key) => state.following && presenters.findLast((one) => one[key] === state.following));
    const leader = successor || same;
    // A follower may look around, and rejoins at the presenter's next move.
    if (leader && leader.path + leader.search !== state.led) shell.go({ ...leader, replace: true });
    if (leader) Object.assign(state, { following: leader.id, led: leader.path + leader.search, seen: Date.now() });
    else if (!(Date.now() - state.seen < WAIT_MILLISECONDS)) state.following = null;
    sessionStorage.presenter = JSON.stringify(state);
    showButtons();
    showPointer(leader?.pointer);

    if (answer.revision !== lastSeen.revision) views.update();
    lastSeen = answer;
  }

  const present = (presenting) => Object.assign(state, { presenting, succeeds: presenting ? state.following : null, following: null });

  document.addEventListener("click", (event) => {
    if (event.target.closest("#present")) present(!state.presenting);
    else if (event.target.closest("#present-deck")) {
      present(true);
      document.documentElement.requestFullscreen?.().catch(() => {}); // A browser may refuse. The slides still show.
    } else if (event.target.closest("#follow")) Object.assign(state, { following: state.following ? null : presenters.at(-1)?.id, led: null });
    else return;
    poll();
  });
  document.addEventListener("pointermove", notePointer, { passive: true });
  window.addEventListener("pagehide", () => state.presenting && post(false, true));
  window.addEventListener("_dashprivate_pushstate", () => state.presenting && poll());
  document.addEventListener("visibilitychange", () => document.hidden || poll());
  (async function keepPolling() {
    await poll().finally(() => setTimeout(keepPolling, state.presenting || dot.isConnected ? MEETING_MILLISECONDS : POLL_MILLISECONDS));
  })();
})();
