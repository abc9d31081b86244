// The brain in three dimensions: its mesh is fetched and built once, and the contacts inside it answer to the mouse.
(() => {
  const MOST_MOVED = 4; // pixels; a press that moves further turns the brain
  const requests = new Map(); // by the mesh's key
  const meshes = new Map();
  const wholeTraces = new WeakMap(); // by element: its trace with the mesh filled in
  const built = new WeakMap(); // by Plotly's object: the trace that it was built from
  const meshTrace = (traces) => traces.find((trace) => trace.fetched);

  function fetchMesh(figure) {
    const { key, address } = meshTrace(figure.data)?.fetched ?? {};
    if (key && !requests.has(key)) {
      const request = fetch(window.dash_clientside.shell.prefix() + address)
        .then((response) => (response.ok ? response.json() : Promise.reject(new Error("network"))))
        .then((mesh) => meshes.set(key, mesh));
      request.catch(() => requests.delete(key));
      requests.set(key, request);
    }
    return requests.get(key);
  }

  // Plotly has no setting for either of these: it builds every trace of a scene anew when one changes, and lets a
  // see-through mesh hide what is behind it from the mouse.
  function freeze(plot, trace) {
    const object = plot._fullLayout?.scene?._scene?.traces[trace.uid];
    if (!object) return;
    built.set(object, trace);
    object.update = (data) => built.get(object) === wholeTraces.get(plot) || Object.getPrototypeOf(object).update.call(object, data);
    object.mesh.drawPick = () => {};
  }

  async function withMesh(plot, traces, draw) {
    const named = meshTrace(traces);
    if (!named) return draw(traces);
    const { fetched, ...look } = named;
    const text = JSON.stringify([fetched.key, look]);
    const whole = wholeTraces.get(plot)?.meta === text ? wholeTraces.get(plot) : { ...look, ...meshes.get(fetched.key), meta: text };
    wholeTraces.set(plot, whole);
    await draw(traces.map((trace) => (trace === named ? whole : trace)));
    freeze(plot, whole);
  }

  // Plotly reports a click in a scene for as long as the button is down, and also when a turn begins.
  function listen(plot, onPoint) {
    let hovered, pressed;
    plot.on("plotly_hover", ({ points }) => (hovered = points[0]));
    plot.on("plotly_unhover", () => (hovered = null));
    plot.addEventListener("pointerdown", (event) => (pressed = event), { capture: true });
    plot.addEventListener("pointerup", ({ clientX, clientY }) => {
      const isStill = pressed && Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) < MOST_MOVED;
      if (plot.layout.scene && isStill && hovered?.customdata) onPoint(hovered);
    });
  }

  window.dash_clientside = { ...window.dash_clientside, brain: { fetchMesh, withMesh, listen } };
})();
