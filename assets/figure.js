// The dialog that saves a figure. The other half is pages/runtime/figure_export.py.
(() => {
  const FORM = `<form method="dialog">
    <h2>Save this figure</h2>
    <div class="figure-fields">
      <label>Width (mm)<input name="width" type="number" list="figure-widths" step="any" required></label>
      <datalist id="figure-widths"><option value="85" label="One column"></option><option value="180" label="Two columns"></option></datalist>
      <label>Height (mm)<input name="height" type="number" step="any" placeholder="To suit"></label>
      <label>Type (points)<input name="font" type="number" step="any" required></label>
      <label>Format<select name="format"><option value="svg">SVG</option><option value="png">PNG</option></select></label>
      <label>Resolution (dpi)<input name="dpi" type="number" required></label>
      <label class="figure-check"><input name="has_scope" type="checkbox">With its scope line</label>
    </div>
    <div class="figure-limits"></div>
    <p class="error" role="alert"></p>
    <div class="figure-preview"><img alt="The figure as it will be saved"></div>
    <div class="figure-buttons">
      <button value="" formnovalidate>Close</button>
      <button value="alone">Figure alone</button>
      <button value="bundle" class="main">With caption, methods and numbers</button>
    </div></form>`;
  const USUAL = { width: 180, font: 7.5, format: "svg", dpi: 300, has_scope: true, limits: {} };
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  // Kept for the tab, so that the next figure gets the same size and, for the same quantity, the same colours.
  const chosen = JSON.parse(sessionStorage.figure ?? "null") ?? USUAL;
  let dialog, view, aspect, latest;

  const field = (name) => dialog.querySelector(`[name=${name}]`);

  function order() {
    for (const name of ["width", "font", "dpi"]) chosen[name] = Number(field(name).value);
    Object.assign(chosen, { format: field("format").value, has_scope: field("has_scope").checked });
    sessionStorage.figure = JSON.stringify(chosen);
    // Axes and colour bars take the same room at any width, so a narrow figure is higher for its width.
    const height = Number(field("height").value) || Math.min(0.8 * chosen.width * aspect + 22, 130);
    return { ...chosen, height, search: location.search, path: window.dash_clientside.views.path() };
  }

  function limitRow({ title, low, high }) {
    const name = new DOMParser().parseFromString(title, "text/html").body.textContent;
    const ends = [low, high].map((end, n) =>
      element("input", { type: "number", step: "any", placeholder: end.toPrecision(3), value: chosen.limits[title]?.[n] ?? "", ariaLabel: `${name} ${n ? "to" : "from"}` }),
    );
    const row = element("div", { className: "figure-limit" });
    row.append(`Colours of ${name}`, ends[0], "to", ends[1], element("small", { textContent: "Limits that you type hold for every figure of this." }));
    row.onchange = () => {
      if (ends.every((end) => end.value === "")) delete chosen.limits[title];
      else chosen.limits[title] = ends.map((end, n) => (end.value === "" ? [low, high][n] : Number(end.value)));
    };
    return row;
  }

  async function rendered(asked, format) {
    const { downloads, plots } = window.dash_clientside;
    const answer = await (await downloads.fetched(`figure/${view}`, asked)).json();
    const rows = dialog.querySelector(".figure-limits");
    if (!rows.children.length) rows.append(...answer.limits.map(limitRow));
    const scale = format === "png" ? ((asked.width / 25.4) * asked.dpi) / answer.width : 1;
    return plots.toImage(answer.figure, { format, width: answer.width, height: answer.height, scale });
  }

  async function telling(work) {
    const problem = dialog.querySelector(".error");
    dialog.ariaBusy = "true";
    await work().then(() => (problem.textContent = ""), (error) => (problem.textContent = error.message));
    dialog.ariaBusy = "false";
  }

  const preview = () =>
    telling(async () => {
      const asked = (latest = order());
      const src = await rendered(asked, "svg");
      if (asked === latest) Object.assign(dialog.querySelector("img"), { src, style: `width: ${asked.width}mm` });
    });

  const save = (is_bundle) =>
    telling(async () => {
      const { downloads } = window.dash_clientside;
      const asked = order();
      const content = (await rendered(asked, asked.format)).replace(/^.*?,/, "");
      const image = asked.format === "svg" ? decodeURIComponent(content) : content;
      await downloads.save(await downloads.fetched(`figure/${view}/file`, { ...asked, image, is_bundle }));
    });

  function open(name) {
    const plot = document.querySelector(`#view-${name} .plot`);
    [view, aspect] = [name, Math.min(Math.max(plot.clientHeight / plot.clientWidth, 0.3), 0.75)];
    dialog?.remove();
    dialog = document.body.appendChild(element("dialog", { id: "figure-dialog", innerHTML: FORM, ariaLabel: "Save this figure" }));
    for (const key of ["width", "font", "dpi", "format"]) field(key).value = chosen[key];
    field("has_scope").checked = chosen.has_scope;
    dialog.onchange = preview;
    dialog.onsubmit = (event) => event.submitter.value && (event.preventDefault(), save(event.submitter.value === "bundle"));
    dialog.showModal();
    preview();
  }

  window.dash_clientside = { ...window.dash_clientside, figure: { open } };
})();
