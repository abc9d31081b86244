// Presenting and following, and redrawing when a colleague changes anything shared.
(() => {
  const POLL_MILLISECONDS = 1000;
  // Kept per tab and across reloads.
  const state = JSON.parse(sessionStorage.presenter ?? "null") ?? { me: String(crypto.getRandomValues(new Uint32Array(4))) };
  let presenters = [];
  let shown = "";
  let lastSeen = {};

  function showButtons() {
    const props = {
      present: { children: state.presenting ? "Stop presenting" : "Present", variant: state.presenting ? "filled" : "subtle" },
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

  async function poll() {
    if (!document.getElementById("present")) return;
    const { shell, views } = window.dash_clientside;
    const page = location.pathname.slice(shell.prefix().length);
    const body = JSON.stringify({ me: state.me, presenting: state.presenting, page, search: location.search });
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, body };
    const response = await fetch(`${shell.prefix()}api/meeting`, options).catch(() => null);
    if (response?.status === 401) return location.reload(); // Another tab has logged out.
    const answer = await response?.json().catch(() => null);
    if (!answer) return;

    presenters = answer.presenters;
    const leader = presenters.find((presenter) => presenter.id === state.following);
    // A follower may look around, and rejoins at the presenter's next move.
    if (leader && leader.path + leader.search !== state.led) shell.go({ ...leader, replace: true });
    Object.assign(state, { following: leader?.id, led: leader && leader.path + leader.search });
    sessionStorage.presenter = JSON.stringify(state);
    showButtons();

    if (answer.revision !== lastSeen.revision) views.update();
    lastSeen = answer;
  }

  document.addEventListener("click", (event) => {
    if (event.target.closest("#present")) Object.assign(state, { presenting: !state.presenting, following: null });
    else if (event.target.closest("#follow")) state.following = state.following ? null : presenters.at(-1)?.id;
    else return;
    poll();
  });
  window.addEventListener("_dashprivate_pushstate", () => state.presenting && poll());
  document.addEventListener("visibilitychange", () => document.hidden || poll());
  (async function keepPolling() {
    await poll().finally(() => setTimeout(keepPolling, POLL_MILLISECONDS));
  })();
})();
