// The address, the colour scheme and the keyboard.
(() => {
  const root = document.documentElement;
  const scheme = () => root.dataset.mantineColorScheme || "light";
  const prefix = () => JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;

  function go(order) {
    if (!order) return;
    const path = order.path ? prefix() + order.path.slice(1) : location.pathname;
    history[order.replace ? "replaceState" : "pushState"]({}, "", path + order.search);
    // This is how Dash's own links tell it that the address has changed.
    window.dispatchEvent(new CustomEvent("_dashprivate_pushstate"));
  }

  // A page is built anew only for another path or recording. The rest of the selection just redraws its views.
  function route(path, search, lastRoute, lastScheme) {
    const query = new URLSearchParams(search);
    const next = [path, query.get("recording"), query.get("added")].join("|");
    const same = window.dash_clientside.no_update;
    return [next === lastRoute ? same : next, scheme() === lastScheme ? same : scheme()];
  }

  window.dash_clientside = { ...window.dash_clientside, shell: { go, route, prefix } };

  new MutationObserver(() => {
    if (document.getElementById("page")) window.dash_clientside.set_props("theme", { data: scheme() });
  }).observe(root, { attributeFilter: ["data-mantine-color-scheme"] });

  document.addEventListener("click", async (event) => {
    if (!event.target.closest("#copy-link")) return;
    // The clipboard is closed to pages served over plain HTTP from another machine.
    if (!navigator.clipboard) return window.prompt("Copy this link:", location.href);
    await navigator.clipboard.writeText(location.href);
    const note = { action: "show", id: String(Date.now()), message: "The link to this view was copied.", color: "green" };
    window.dash_clientside.set_props("notifications", { sendNotifications: [note] });
  });

  document.addEventListener("keydown", (event) => {
    const typing = event.target.closest("input:not([type=radio]), textarea, .ag-root");
    const pressing = event.key === " " && event.target.closest("button:not([data-keys]), input");
    if (typing || pressing || event.ctrlKey || event.metaKey || event.altKey) return;
    for (const button of document.querySelectorAll("[data-keys]")) {
      if (button.dataset.keys.split(" ").includes(event.key === " " ? "Space" : event.key)) {
        event.preventDefault();
        button.click();
      }
    }
  });
})();
