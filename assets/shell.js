// The address and the keyboard.
(() => {
  const ROUTING = ["recording", "added", "study", "lesson", "deck"];
  let knownPrefix;
  const prefix = () => (knownPrefix ??= JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix);
  // This is how Dash's own links tell it that the address has changed.
  const announce = () => window.dispatchEvent(new CustomEvent("_dashprivate_pushstate"));

  function go(order) {
    if (!order) return;
    const path = order.path ? prefix() + order.path.slice(1) : location.pathname;
    if (path !== location.pathname) scrollTo(0, 0); // Or the next page would open as far down as this one is.
    history[order.replace ? "replaceState" : "pushState"]({}, "", path + order.search);
    if (!order.quietly) announce();
  }

  // A page is built anew only when this changes. The rest of the selection just redraws its views.
  function currentRoute() {
    const query = new URLSearchParams(location.search);
    return [location.pathname, ...ROUTING.map((name) => query.get(name))].join("|");
  }

  function route(_path, _search, last) {
    window.dash_clientside.navigation.pointLinks();
    return currentRoute() === last ? window.dash_clientside.no_update : currentRoute();
  }

  function notify(message, color = "orange") {
    const note = { action: "show", id: String(Date.now()), message, color, autoClose: Math.max(9000, 90 * message.length) };
    window.dash_clientside.set_props("notifications", { sendNotifications: [note] });
  }

  // Whether the check's cards are hidden, and the look and label of its button.
  function referenceCheck(search) {
    const isOn = new URLSearchParams(search).getAll("show").includes("references");
    return isOn ? [false, "filled", "Close the check of references"] : [true, "default", "Check against other references"];
  }

  const shell = { go, announce, route, currentRoute, prefix, notify, referenceCheck };
  window.dash_clientside = { ...window.dash_clientside, shell };

  document.addEventListener("click", (event) => {
    if (event.target.closest(".skip")) event.preventDefault(), document.getElementById("page").focus();
  });

  document.addEventListener("click", async (event) => {
    if (!event.target.closest("#copy-link")) return;
    // The clipboard is closed to pages served over plain HTTP from another machine.
    if (!navigator.clipboard) return window.prompt("Copy this link:", location.href);
    await navigator.clipboard.writeText(location.href);
    notify("The link to this view was copied.", "green");
  });

  document.addEventListener("keydown", (event) => {
    const typing = event.target.closest("input:not([type=radio], [type=checkbox], [readonly]), textarea, .ag-root, #results[open], dialog");
    const pressing = event.key === " " && event.target.closest("button:not([data-keys]), input, summary");
    if (typing || pressing || event.ctrlKey || event.metaKey || event.altKey) return;
    for (const button of document.querySelectorAll("[data-keys]")) {
      if (button.dataset.keys.split(" ").includes(event.key === " " ? "Space" : event.key)) {
        event.preventDefault();
        button.click();
      }
    }
  });
})();
