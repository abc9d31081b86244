// Enlarges a card to the whole window, and brings the page back.
(() => {
  const placeholder = document.createElement("div"); // keeps the other cards where they are
  let card;

  // The card can vanish while it is enlarged, as when the address changes.
  const vanishing = new ResizeObserver(() => card && !card.clientWidth && restore());

  function mark(isEnlarged) {
    card.classList.toggle("enlarged", isEnlarged);
    document.body.classList.toggle("enlarging", isEnlarged);
    const button = card.querySelector(".enlarge");
    button.ariaLabel = button.title = isEnlarged ? "Return to the page (Esc)" : "Enlarge to the whole window";
    button.focus({ preventScroll: true });
    window.dash_clientside.views.update();
  }

  function enlarge(target) {
    card = target;
    placeholder.className = card.className;
    placeholder.style.cssText = card.style.cssText;
    placeholder.style.minHeight = `${card.offsetHeight}px`;
    card.before(placeholder);
    mark(true);
    vanishing.observe(card);
  }

  function restore() {
    vanishing.disconnect();
    placeholder.remove();
    mark(false);
    card = null;
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest(".enlarge");
    if (button) card ? restore() : enlarge(button.closest(".card"));
  });

  // An open list, menu or cell editor gets the key first.
  function onKey(event) {
    if (card && event.key === "Escape" && !event.target.closest("[data-expanded], .mantine-Popover-dropdown, [role=dialog], .ag-cell-inline-editing")) restore();
  }
  document.addEventListener("keydown", onKey, { capture: true });
})();
