// The brain in three dimensions: its mesh is fetched and built once, and the contacts inside it answer to the mouse.
(() => {
  const MOST_MOVED = 4; // pixels; a press that moves further turns the brain
  const requests = new Map(); // by the mesh's key
  const meshes = new Map();
  const wholeTraces = new WeakMap(); // by element: its trace with the mesh filled in
  const cameras = new WeakMap(); // by element: where the user has turned it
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

  // Plotly has no setting for either of these. It builds every trace of a scene anew when one changes, and it lets
  // traces without hover, even a see-through mesh, hide the contacts from the mouse.
  function adjustScene(plot) {
    const builtFrom = wholeTraces.get(plot);
    for (const object of Object.values(plot._fullLayout.scene?._scene?.traces ?? {})) {
      if (object.mesh) {
        const { update } = Object.getPrototypeOf(object);
        object.update = (data) => (wholeTraces.get(plot) === builtFrom ? (object.data = data) : update.call(object, data));
      }
      for (const part of [object.mesh, object.linePlot, object.scatterPlot].filter(Boolean)) {
        if (object.data.hoverinfo === "skip") part.drawPick = () => {};
        else delete part.drawPick;
        part.dirty = true;
      }
    }
  }

  // Seen through the brain, the far side's letter would seem to stand on the near hemisphere.
  function hideFarLabel(plot, camera) {
    const eye = [camera.eye.x, camera.eye.y, camera.eye.z];
    const towardsEye = ({ name }) => name.split(",").reduce((sum, part, axis) => sum + part * eye[axis], 0) / Math.hypot(...eye);
    plot.dataset.hiddenLabel = plot.layout.scene.annotations.findIndex((label) => towardsEye(label) < -0.7);
  }

  // Plotly's own `react`, for a figure that may name a mesh.
  async function draw(plot, traces, layout, config) {
    const named = meshTrace(traces);
    if (named) {
      const { fetched, ...look } = named;
      const meta = JSON.stringify([fetched.key, look]);
      if (wholeTraces.get(plot)?.meta !== meta) wholeTraces.set(plot, { ...look, ...meshes.get(fetched.key), meta });
    }
    if (layout.scene && cameras.has(plot)) layout.scene = { ...layout.scene, camera: cameras.get(plot) };
    await window.Plotly.react(plot, traces.map((trace) => (trace === named ? wholeTraces.get(plot) : trace)), layout, config);
    if (!plot.layout?.scene) return;
    adjustScene(plot);
    hideFarLabel(plot, plot.layout.scene.camera);
  }

  function onTurn(plot, camera) {
    if (!camera) return;
    cameras.set(plot, camera);
    hideFarLabel(plot, camera);
  }

  // Plotly reports a click in a scene for as long as the button is down, and also when a turn begins.
  function listen(plot, onPoint) {
    let hovered, pressed;
    plot.on("plotly_hover", ({ points }) => (hovered = points[0]));
    plot.on("plotly_unhover", () => (hovered = null));
    for (const type of ["plotly_relayouting", "plotly_relayout"]) plot.on(type, (change) => onTurn(plot, change["scene.camera"]));
    plot.addEventListener("pointerdown", (event) => (pressed = event), { capture: true });
    plot.addEventListener("pointerup", ({ clientX, clientY }) => {
      const isStill = pressed && Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) < MOST_MOVED;
      if (plot.layout.scene && isStill && hovered?.customdata) onPoint(hovered);
    });
  }

  window.dash_clientside = { ...window.dash_clientside, brain: { fetchMesh, draw, listen } };
})();
