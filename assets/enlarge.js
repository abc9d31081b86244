// Enlarges the card that the address names to the whole window, so that a link, a slide and a follower have it too.
(() => {
  const placeholder = document.createElement("div"); // keeps the other cards where they are
  let card = null;

  function mark(isEnlarged) {
    card.classList.toggle("enlarged", isEnlarged);
    document.body.classList.toggle("enlarging", isEnlarged);
    const button = card.querySelector(".enlarge");
    button.ariaLabel = button.title = isEnlarged ? "Return to the page (Esc)" : "Enlarge to the whole window";
    button.focus({ preventScroll: true });
  }

  function follow() {
    const name = new URLSearchParams(location.search).get("card");
    const named = (name && document.getElementById(`view-${name}`)?.closest(".card")) || null;
    if (named === card) return;
    placeholder.remove();
    if (card) mark(false);
    if (!(card = named)) return;
    placeholder.className = card.className;
    placeholder.style.cssText = `${card.style.cssText}; min-height: ${card.offsetHeight}px`;
    card.before(placeholder);
    mark(true);
  }

  function show(target) {
    const query = new URLSearchParams(location.search);
    if (target) query.set("card", target.querySelector(".view").id.slice("view-".length));
    else query.delete("card");
    window.dash_clientside.shell.go({ search: `?${query}`, replace: true });
  }

  window.dash_clientside = { ...window.dash_clientside, enlarge: { follow } };

  document.addEventListener("click", (event) => {
    const button = event.target.closest(".enlarge");
    if (button) show(card ? null : button.closest(".card"));
  });

  // An open list, menu or cell editor gets the key first.
  function onKey(event) {
    if (card && event.key === "Escape" && !event.target.closest("[data-expanded], .mantine-Popover-dropdown, [role=dialog], dialog, .ag-cell-inline-editing")) show(null);
  }
  document.addEventListener("keydown", onKey, { capture: true });
})();
