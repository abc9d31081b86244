// The links between pages, and the menu of results. The other half is pages/navigation.py.
(() => {
  const WITHOUT_RECORDING = ["recordings", "study", "learn", "decks"];
  const shell = () => window.dash_clientside.shell;
  const menu = () => document.getElementById("results");
  let suited = { pages: [] };

  function pointLinks() {
    if (!menu()) return;
    const query = new URLSearchParams(location.search);
    for (const name of ["pin", "card"]) query.delete(name);
    const recording = query.get("recording");
    for (const link of document.querySelectorAll("a[data-page]")) {
      const { page } = link.dataset;
      link.href = shell().prefix() + page + (WITHOUT_RECORDING.includes(page) ? "" : `?${query}`);
      link.ariaCurrent = location.pathname.startsWith(shell().prefix() + page) ? "page" : null;
      link.hidden = "optional" in link.dataset && !(suited.recording === recording && suited.pages.includes(page));
    }
    document.body.classList.toggle("has-coordinates", suited.recording === recording && suited.pages.includes("anatomy"));
    document.getElementById("steps").hidden = !recording;
    document.getElementById("open-result").textContent = menu().querySelector("[aria-current] b")?.textContent ?? "";
  }

  function offer(pages) {
    suited = { pages, recording: new URLSearchParams(location.search).get("recording") };
    pointLinks();
  }

  function closeMenu() {
    if (!menu()?.open) return;
    if (menu().contains(document.activeElement)) menu().querySelector("summary").focus();
    menu().open = false;
  }

  window.dash_clientside = { ...window.dash_clientside, navigation: { pointLinks, offer } };

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-page]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    closeMenu();
    pointLinks();
    shell().go({ path: `/${link.dataset.page}`, search: link.search });
  });

  for (const type of ["pointerdown", "focusin"]) {
    document.addEventListener(type, (event) => event.target.closest("#results") || closeMenu(), { capture: true });
  }

  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") return closeMenu();
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || !event.target.closest("#results")) return;
    event.preventDefault();
    menu().open = true;
    const stops = [...menu().querySelectorAll("summary, a:not([hidden])")];
    stops.at((stops.indexOf(event.target) + step) % stops.length).focus();
  });
})();
