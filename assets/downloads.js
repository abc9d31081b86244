// The download buttons. A refusal is shown as its message.
(() => {
  // With an `order`, it is posted.
  async function fetched(path, order) {
    const options = order && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(order) };
    const response = await fetch(`${window.dash_clientside.shell.prefix()}export/${path}`, options).catch(() => null);
    if (response?.ok) return response;
    throw new Error(response?.status === 409 ? await response.text() : "The server could not make this download.");
  }

  async function save(response) {
    const href = URL.createObjectURL(await response.blob());
    const download = response.headers.get("Content-Disposition").split("filename=")[1];
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  window.dash_clientside = { ...window.dash_clientside, downloads: { fetched, save } };

  document.addEventListener("click", (event) => {
    const name = event.target.closest("[data-download]")?.dataset.download;
    const { figure, shell } = window.dash_clientside;
    if (name?.endsWith(".figure")) figure.open(name.slice(0, -".figure".length));
    else if (name) fetched(name + location.search).then(save, (error) => shell.notify(error.message));
  });
})();
