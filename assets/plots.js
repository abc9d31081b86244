// Draws figures with Plotly, and redraws only the parts that have changed.
(() => {
  // Plotly's own toolbar would offer to upload the patient's data.
  const CONFIG = { showSendToCloud: false, displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };
  CONFIG.plotGlPixelRatio = Math.min(devicePixelRatio, 2); // Plotly's 2 takes four times as long without a graphics card.
  const AT_ONCE = { transition: { duration: 0 }, frame: { duration: 0, redraw: false }, mode: "immediate" };
  const shown = new Map(); // by element: its figure's parts, each with its text
  const unfinished = new WeakMap(); // by element: its whole figure, if only a part is drawn
  let isPaused = matchMedia("(prefers-reduced-motion: reduce)").matches;
  let loading;

  const loadPlotly = () =>
    (loading ??= new Promise((onload, onerror) => {
      const src = `${window.dash_clientside.shell.prefix()}plotly.js`;
      document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
    }).catch((error) => {
      loading = null;
      throw error;
    }));

  // Everything that it takes to draw this figure at once.
  const load = (figure) => Promise.all([loadPlotly(), figure && window.dash_clientside.brain.fetchMesh(figure)]);

  const sizeOf = (plot) => ({ width: Math.max(plot.clientWidth, 40), height: Math.max(plot.clientHeight, 40) });

  const resizes = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const size = sizeOf(target);
      if (target.isConnected && (size.width !== target.layout.width || size.height !== target.layout.height)) {
        window.Plotly.relayout(target, size);
        complete(target);
      }
    }
  });

  // Plotly skips a part that is the same object as last time.
  function reused(before, now, key, value) {
    const text = JSON.stringify(value);
    now[key] = before[key]?.text === text ? before[key] : { text, value };
    return now[key].value;
  }

  // If nothing else has changed, the shapes that have moved sideways or have another path.
  function movedShapes(before, now) {
    const keys = new Set([...Object.keys(before), ...Object.keys(now)]);
    if ([...keys].some((key) => key !== "shapes" && before[key] !== now[key])) return null;
    const [old, shapes] = [before, now].map((parts) => JSON.parse(parts.shapes?.text ?? "[]"));
    const unplaced = (all) => JSON.stringify(all.map((shape) => ({ ...shape, x0: 0, x1: 0, path: 0 })));
    if (unplaced(old) !== unplaced(shapes)) return null;
    return [...shapes.entries()].filter(([n, shape]) => JSON.stringify(shape) !== JSON.stringify(old[n]));
  }

  // Told of new coordinates, Plotly draws the whole figure again; told of an opacity, only that shape.
  function move(plot, shapes) {
    for (const [n, shape] of shapes) Object.assign(plot.layout.shapes[n], shape);
    return window.Plotly.relayout(plot, Object.fromEntries(shapes.map(([n, shape]) => [`shapes[${n}].opacity`, shape.opacity ?? 1])));
  }

  // On a flat view of the brain, a click often changes only the squares round the selection, which are drawn last.
  function hasOnlyNewSelection(data, before, now) {
    const last = data.length - 1;
    const isSame = (key) => key === String(last) || before[key] === now[key];
    const isSelection = (trace) => trace?.type === "scatter" && trace.name === "selected";
    return [before, now].every((parts) => isSelection(parts[last]?.value) && Object.keys(parts).every(isSame));
  }

  function listen(plot, onGesture) {
    const onPoint = ({ x, y, customdata, curveNumber }) => onGesture("point", { x, y, customdata, trace: curveNumber });
    plot.on("plotly_click", ({ points }) => plot.layout.scene || onPoint(points[0]));
    window.dash_clientside.brain.listen(plot, onPoint);
    plot.on("plotly_selected", (box) => {
      const ranges = Object.entries(box?.range ?? {}).filter(([axis]) => !plot.layout.meta?.sideAxes?.includes(axis));
      const [x, y] = ["x", "y"].map((letter) => ranges.find(([axis]) => axis[0] === letter)?.[1]);
      if (!y) return;
      shown.set(plot, {}); // Plotly has noted the selection in the traces.
      // The label of the box's first corner would stay, or come back with the next drawing.
      window.Plotly.Fx.unhover(plot);
      plot._fullLayout._hoversubplot = null;
      onGesture("box", { x, y });
    });
    plot.on("plotly_clickannotation", ({ annotation }) => annotation.name && onGesture("label", annotation.name));
    if (plot.layout.meta?.levels) plot.on("plotly_afterplot", window.dash_clientside.traces.showRuler);
    plot.on("plotly_afterplot", () => window.dash_clientside.cells.showNumbers(plot));
    window.dash_clientside.cells.showNumbers(plot);
    resizes.observe(plot);
  }

  function draw(plot, figure, onGesture) {
    if (figure.leastHeight) plot.closest(".view").style.minHeight = `${figure.leastHeight}px`;
    const { cells, traces } = window.dash_clientside;
    const part = cells.withoutNumbers(traces.inSight(plot, figure));
    unfinished.set(plot, part !== figure && figure);
    return render(plot, part, onGesture);
  }

  // Draws what was left out for speed.
  async function complete(plot) {
    const figure = unfinished.get(plot);
    unfinished.delete(plot);
    if (figure) await render(plot, figure);
  }

  async function render(plot, figure, onGesture) {
    const before = shown.get(plot);
    const now = {};
    const data = figure.data.map((trace, index) => reused(before ?? {}, now, index, trace));
    const layout = Object.entries(figure.layout).map(([key, value]) => [key, reused(before ?? {}, now, key, value)]);
    shown.set(plot, now);
    const moves = before && movedShapes(before, now);
    if (moves && !plot.layout.selections?.length) return moves.length && move(plot, moves);
    if (before && hasOnlyNewSelection(data, before, now)) {
      const frame = { data: [structuredClone(figure.data.at(-1))], traces: [data.length - 1] };
      return window.Plotly.animate(plot, frame, AT_ONCE).catch(() => {});
    }
    await window.dash_clientside.brain.draw(plot, data, { ...Object.fromEntries(layout), ...sizeOf(plot) }, CONFIG);
    if (!before) listen(plot, onGesture);
    animate(plot, figure.animation);
  }

  // Moves the points of the first traces through their frames, over and over.
  function animate(plot, animation) {
    clearInterval(plot.animating);
    if (!animation) return;
    let frame = -1;
    showPause();
    plot.animating = setInterval(() => {
      if (!plot.isConnected) return clearInterval(plot.animating);
      if (isPaused || document.hidden) return;
      frame = (frame + 1) % animation.traces[0].x.length;
      const data = animation.traces.map(({ x, y }) => ({ x: x[frame], y: y[frame] }));
      window.Plotly.animate(plot, { data }, AT_ONCE).catch(() => {}); // A redraw cuts it short.
    }, 1000 / animation.rate);
  }

  const showPause = () => document.getElementById("pause") && window.dash_clientside.set_props("pause", { children: isPaused ? "Play" : "Pause" });
  document.addEventListener("click", (event) => {
    if (!event.target.closest("#pause")) return;
    isPaused = !isPaused;
    showPause();
  });

  // A figure that is not on the page, as the address of an image.
  const toImage = (figure, options) => loadPlotly().then(() => window.Plotly.toImage({ ...figure, config: CONFIG }, options));

  function forgetRemoved() {
    for (const plot of [...shown.keys()].filter((plot) => !plot.isConnected)) {
      shown.delete(plot);
      resizes.unobserve(plot);
      window.Plotly.purge(plot);
    }
  }

  window.dash_clientside = { ...window.dash_clientside, plots: { load, draw, complete, toImage, forgetRemoved } };
})();
