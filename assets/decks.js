// A deck's page: its thumbnails, moving its slides, and saving it as PowerPoint. The other half is pages/decks.
(() => {
  const RETRY_MILLISECONDS = 1500;
  const SHARPNESS = 3; // pixels for each of a slide's, which gives 288 dpi
  const dash = () => window.dash_clientside;
  const thumbnails = new Map(); // by a slide's version
  const slides = () => [...document.querySelectorAll(".slides li")];
  let isDrawing, dragged, refocused;

  // The figures of a slide, once the worker has computed them. Null if the page has been left.
  async function figuresOf(key) {
    for (const search = location.search; search === location.search; ) {
      const { figures } = await (await dash().downloads.fetched(`slide/${key}${search}`)).json();
      if (figures) return figures;
      await new Promise((done) => setTimeout(done, RETRY_MILLISECONDS));
    }
    return null;
  }

  // One at a time, so that a long deck does not hold up a colleague's click.
  async function drawThumbnails() {
    if (refocused) document.querySelector(refocused)?.focus();
    for (const item of slides().filter((item) => thumbnails.has(item.dataset.version))) {
      item.querySelector(".thumbnail").style.backgroundImage = thumbnails.get(item.dataset.version);
    }
    const item = !isDrawing && slides().find((item) => !thumbnails.has(item.dataset.version));
    if (!item) return;
    isDrawing = true;
    const { key, version } = item.dataset;
    const figures = await figuresOf(key).catch(() => []);
    const image = figures?.length && (await dash().plots.toImage(figures[0].figure, { format: "png", width: 576, height: 324 }));
    if (figures) thumbnails.set(version, image ? `url(${image})` : "none");
    isDrawing = false;
    drawThumbnails();
  }

  async function savePowerPoint(button) {
    const [pictures, all, label] = [{}, slides(), button.textContent];
    const text = button.querySelector(".mantine-Button-label");
    try {
      for (const [n, { dataset }] of all.entries()) {
        text.textContent = `Slide ${n + 1} of ${all.length}…`;
        const figures = await figuresOf(dataset.key);
        if (!figures) return;
        pictures[dataset.key] = [];
        for (const { figure, width, height, scale } of figures) {
          const image = await dash().plots.toImage(figure, { format: "png", width, height, scale: SHARPNESS * scale });
          pictures[dataset.key].push(image.split(",")[1]);
        }
      }
      await dash().downloads.save(await dash().downloads.fetched(`deck.pptx${location.search}`, pictures));
    } catch (error) {
      dash().shell.notify(error.message);
    } finally {
      text.textContent = label;
    }
  }

  const move = (item, before) => dash().views.gesture("slides", "cellClicked", { rowId: item.dataset.key, colId: before?.dataset.key ?? "" });

  document.addEventListener("click", (event) => {
    const saving = event.target.closest("#powerpoint");
    if (saving && !saving.textContent.endsWith("…")) savePowerPoint(saving);
    const button = event.target.closest("[data-move]");
    refocused = null;
    if (!button) return;
    const [item, way] = [button.closest("li"), button.dataset.move];
    const neighbour = way === "up" ? item.previousElementSibling : item.nextElementSibling;
    refocused = `.slides li[data-key="${item.dataset.key}"] [data-move=${way}]`; // The list is drawn anew.
    if (neighbour) move(item, way === "up" ? neighbour : neighbour.nextElementSibling);
  });
  document.addEventListener("keydown", (event) => event.key === "Tab" && (refocused = null));
  document.addEventListener("dragstart", (event) => (dragged = event.target.closest?.(".slides li")));
  for (const type of ["dragover", "drop", "dragend"]) {
    document.addEventListener(type, (event) => {
      if (!dragged) return;
      event.preventDefault();
      const before = slides().find((item) => event.clientY < item.getBoundingClientRect().top + item.offsetHeight / 2);
      for (const item of slides()) item.classList.toggle("dropping", type === "dragover" && item === before);
      if (type === "drop") move(dragged, before);
      if (type !== "dragover") dragged = null;
    });
  }
  new MutationObserver(() => document.querySelector(".slides") && drawThumbnails()).observe(document.body, { childList: true, subtree: true, attributeFilter: ["data-version"] });
})();
