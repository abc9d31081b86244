// The traces: the rows and the time axis while they scroll, the pointer's line, and the keys that mark a seizure there.
(() => {
  const line = Object.assign(document.createElement("div"), { className: "trace-pointer", ariaHidden: true });
  const reading = line.appendChild(document.createElement("span"));
  const ruler = Object.assign(document.createElement("div"), { className: "trace-ruler", ariaHidden: true });
  const SPARE_PIXELS = 60;
  const TITLE_PIXELS = 22; // above the page's own time axis
  let pointer;

  // The figure without the rows that are scrolled out of sight, which makes turning a page several times as quick.
  function inSight(plot, figure) {
    const { meta, margin, yaxis } = figure.layout;
    if (!meta?.levels) return figure;
    requestAnimationFrame(showRuler); // A plot's first drawing is done before anything listens for its end.
    const [page, frame] = [plot, plot.closest(".views")].map((element) => element.getBoundingClientRect());
    const [bottom, top] = yaxis.range;
    const isHidden = meta.levels.map((level) => {
      const y = page.top + margin.t + ((level - top) / (bottom - top)) * (page.height - margin.t - margin.b);
      return y < frame.top - SPARE_PIXELS || y > frame.bottom + SPARE_PIXELS;
    });
    if (!isHidden.includes(true)) return figure;
    const names = figure.data.at(-1);
    const seen = (values) => values.filter((_, n) => !isHidden[names.customdata[n]]);
    const [x, y, text, customdata, color] = [names.x, names.y, names.text, names.customdata, names.textfont.color].map(seen);
    // A click reports a line's index, so those above keep their places.
    const lines = figure.data.slice(0, isHidden.lastIndexOf(false) + 2).map((trace, index) => (isHidden[index - 1] ? { visible: false } : trace));
    return { ...figure, data: [...lines, { ...names, x, y, text, customdata, textfont: { ...names.textfont, color } }] };
  }

  // Once for each plot, unless the user has scrolled: to the place that shows most of the seizure's first contacts.
  function reveal(plot) {
    const [levels, frame] = [plot.layout.meta?.inView, plot.closest(".views")];
    if (!levels?.length || plot.hasRevealed) return;
    plot.hasRevealed = true;
    const axis = plot._fullLayout.yaxis;
    const places = levels.map((level) => axis._offset + axis.d2p(level));
    const room = frame.clientHeight - 2 * SPARE_PIXELS;
    const best = places.map((top) => places.filter((y) => y >= top && y <= top + room)).reduce((a, b) => (b.length > a.length ? b : a));
    if (!frame.scrollTop && best.at(-1) > frame.clientHeight - SPARE_PIXELS) frame.scrollTop = (best[0] + best.at(-1) - frame.clientHeight) / 2;
  }

  // Once the page's time axis has scrolled away, the one of the whole recording would be taken for it.
  function showRuler() {
    const plot = document.querySelector("#view-traces .plot");
    const axis = plot?._fullLayout?.xaxis;
    if (axis) reveal(plot);
    if (!axis?.tickvals || plot.closest(".views").scrollTop <= TITLE_PIXELS) return ruler.remove();
    const tick = (text, left) => Object.assign(document.createElement("span"), { textContent: text, style: `left: ${left}px` });
    const ticks = axis.tickvals.map((time, n) => tick(axis.ticktext[n], axis._offset + axis.d2p(time)));
    ruler.replaceChildren(plot.layout.meta.clock === null ? "Time (s)" : "Time of day", ...ticks);
    document.getElementById("view-navigator").append(ruler);
  }

  // The plot, the time and the distance from the plot's left edge; nothing if the pointer is elsewhere.
  function underPointer() {
    const plot = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest("#view-traces")?.querySelector(".js-plotly-plot");
    const axis = plot?._fullLayout?.xaxis;
    if (!axis) return;
    const left = pointer.x - plot.getBoundingClientRect().left;
    if (left >= axis._offset && left <= axis._offset + axis._length) return { plot, left, time: axis.p2d(left - axis._offset) };
  }

  function showLine() {
    const spot = underPointer();
    if (!spot) return line.remove();
    const clock = spot.plot.layout.meta?.clock;
    const timeOfDay = clock ? `${new Date(1000 * (clock + spot.time)).toISOString().slice(11, 22)} · ` : "";
    reading.textContent = `${timeOfDay}${spot.time.toFixed(2)} s`;
    const view = spot.plot.closest(".view");
    line.style.left = `${spot.left}px`;
    line.classList.toggle("leftwards", spot.left > view.clientWidth - 150);
    if (line.parentNode !== view) view.append(line);
  }

  const mark = (key, x) => window.dash_clientside.views.update({ gesture: { view: "traces", kind: "key", report: { key, x } } });

  document.addEventListener("pointermove", (event) => {
    pointer = document.getElementById("view-traces") && { x: event.clientX, y: event.clientY };
    showLine();
  });
  document.documentElement.addEventListener("pointerleave", () => ((pointer = null), showLine()));

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-marks]");
    if (button) mark(button.dataset.marks);
    // Plotly hears no click outside its axes, where the names are.
    const name = event.target.closest("#view-traces .textpoint");
    if (name) window.dash_clientside.views.update({ gesture: { view: "traces", kind: "label", report: `row:${name.__data__.data}` } });
  });

  function onKey(event) {
    const key = event.key?.toLowerCase();
    if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    if (![...document.querySelectorAll("[data-marks]")].some((button) => button.dataset.marks === key)) return;
    const spot = underPointer();
    const isTyping = event.target.closest("input:not([readonly], [type=radio], [type=checkbox]), textarea, [role=dialog]");
    if (isTyping || (!spot && event.target.closest(".ag-root"))) return;
    event.preventDefault();
    event.stopPropagation();
    mark(key, spot?.time);
  }

  // Ahead of the list of marks, which keeps the focus after a click and would take the key for an edit.
  document.addEventListener("keydown", onKey, { capture: true });

  const drawAllRows = () => window.dash_clientside.plots.complete(document.querySelector("#view-traces .plot")).then(showRuler);
  document.addEventListener("scroll", drawAllRows, { capture: true, passive: true });
  window.addEventListener("resize", drawAllRows);

  window.dash_clientside = { ...window.dash_clientside, traces: { inSight, showRuler } };
})();
