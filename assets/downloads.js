// The download buttons of the views. Figures are saved in the browser; the rest comes from the server.
document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-download]");
  if (!button) return;
  const [view, format] = button.dataset.download.split(".");
  if (format === "png" || format === "svg") {
    const graph = document.querySelector(`#view-${view} .js-plotly-plot`);
    await window.dash_clientside.plots.complete(graph);
    const size = { width: graph.clientWidth, height: graph.clientHeight, scale: format === "png" ? 3 : 1 };
    window.Plotly.downloadImage(graph, { format, filename: view, ...size });
  } else {
    const { shell } = window.dash_clientside;
    const response = await fetch(`${shell.prefix()}export/${view}.${format}${location.search}`).catch(() => null);
    if (!response?.ok) return shell.notify(response?.status === 409 ? await response.text() : "The server could not make this download.");
    const href = URL.createObjectURL(await response.blob());
    const download = response.headers.get("Content-Disposition").split("filename=")[1];
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
});
