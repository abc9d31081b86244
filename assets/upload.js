// Sends dropped files to the server in chunks, so that their size does not matter.
(() => {
  const CHUNK_BYTES = 8 * 1024 * 1024;
  const ATTEMPTS = 40; // about a minute, which outlasts a restart of the server
  const LOST = "The connection to the server was lost. Drop the same files again, and the upload carries on.";
  let busy = false;

  const set = (id, props) => document.getElementById(id) && window.dash_clientside.set_props(id, props);

  function show(stage, share) {
    set("upload-status", { hidden: !stage });
    set("upload-stage", { children: stage });
    set("upload-progress", { value: String(share) });
  }

  async function send(method, path, body) {
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const url = `${window.dash_clientside.shell.prefix()}api/uploads${path}`;
      const response = await fetch(url, { method, body }).catch(() => null);
      if (response?.status === 401) throw new Error("You were logged out. Reload the page, and drop the same files again.");
      if (response?.status === 413) throw new Error("A proxy refuses pieces of 8 MB. Ask whoever runs it to allow 64 MB.");
      const answer = await response?.json().catch(() => null);
      if (answer?.error) throw new Error(answer.error);
      if (answer) return answer;
      set("upload-stage", { children: "Waiting for the server" });
      await new Promise((resume) => setTimeout(resume, Math.min(500 * attempt, 1500)));
    }
    throw new Error(LOST);
  }

  // Tells the same files when they are dropped again, without keeping their names in the browser.
  function fingerprint(files) {
    const text = JSON.stringify(files.map(([name, file]) => [name, file.size, file.lastModified]).sort());
    let hash = 14695981039346656037n;
    for (const letter of text) hash = BigInt.asUintN(64, (hash ^ BigInt(letter.codePointAt(0))) * 1099511628211n);
    return `upload-${hash}`;
  }

  // A FreeSurfer folder also holds the MRI with the face, which need not leave this computer.
  function anatomyAmong(files) {
    const WANTED = /^([lr]h[._]pial(\.T1)?|.*pial.*\.gii(\.gz)?|aparc\+aseg\.(mgz|nii|nii\.gz)|.*aparcaseg.*\.nii\.gz)$/i;
    const wanted = files.filter(([name, file]) => !name.includes("/") || (WANTED.test(file.name) && !/inflated/i.test(file.name)));
    if (!wanted.length) throw new Error("This folder has no lh.pial, rh.pial or aparc+aseg.mgz. Choose the files themselves.");
    return wanted;
  }

  // `gathering` resolves to a list of [path, file].
  async function upload(gathering) {
    if (busy) return;
    busy = true;
    set("upload-error", { children: "" });
    try {
      const anatomy = zone()?.parentElement.dataset.anatomy ?? ""; // the recording that it is for
      const files = anatomy ? anatomyAmong(await gathering) : await gathering;
      const total = files.reduce((sum, [, file]) => sum + file.size, 0);
      const key = fingerprint(files);
      const asked = new URLSearchParams({ bytes: total, files: files.length, anatomy, resume: localStorage[key] ?? "" });
      const { upload, received } = await send("POST", `?${asked}`);
      localStorage[key] = upload;
      let sent = 0;
      for (const [name, file] of files) {
        // The last chunk that arrived may have been cut short, so it is sent again.
        const start = Math.max(Math.ceil((received[name] ?? 0) / CHUNK_BYTES) - 1, 0) * CHUNK_BYTES;
        sent += start;
        for (let offset = start; offset === 0 || offset < file.size; offset += CHUNK_BYTES) {
          show(`Uploading ${file.name}`, sent / (total || 1));
          const chunk = file.slice(offset, offset + CHUNK_BYTES);
          await send("PUT", `/${upload}?${new URLSearchParams({ name, offset })}`, chunk);
          sent += chunk.size;
        }
      }
      show("Checking the files", 1);
      const { recordings } = await send("POST", `/${upload}/${anatomy ? `anatomy/${encodeURIComponent(anatomy)}` : "finish"}`);
      localStorage.removeItem(key);
      if (anatomy) return window.dash_clientside.set_props("nudge", { data: Date.now() });
      if (zone()?.dataset.receiver) return window.dash_clientside.set_props(zone().dataset.receiver, { data: recordings });
      const one = { path: "/prepare", search: `?recording=${recordings[0]}` };
      window.dash_clientside.shell.go(recordings.length === 1 ? one : { path: "/", search: `?added=${recordings[0]}` });
    } catch (error) {
      set("upload-error", { children: error.message });
    } finally {
      busy = false;
      show("", 0);
    }
  }

  async function filesUnder(entry) {
    if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((ok, fail) => entry.file(ok, fail))]];
    const reader = entry.createReader();
    const found = [];
    for (let batch; (batch = await new Promise((ok, fail) => reader.readEntries(ok, fail))).length; ) {
      for (const child of batch) found.push(...(await filesUnder(child)));
    }
    return found;
  }

  const named = (files) => [...files].map((file) => [file.webkitRelativePath || file.name, file]);
  const zone = () => document.getElementById("drop-zone");

  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      // Without this, a file dropped beside the zone would replace the app in the window.
      event.preventDefault();
      zone()?.classList.toggle("hovered", type === "dragover");
      if (type !== "drop" || !zone() || !event.dataTransfer.files.length) return;
      const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry());
      upload(entries.every(Boolean) ? Promise.all(entries.map(filesUnder)).then((lists) => lists.flat()) : named(event.dataTransfer.files));
    });
  }

  new MutationObserver(() => {
    const holder = document.getElementById("file-inputs");
    if (!holder || holder.children.length) return;
    for (const kind of ["files", "folder"]) {
      const options = { type: "file", id: `input-${kind}`, multiple: true, hidden: true, webkitdirectory: kind === "folder" };
      const input = holder.appendChild(Object.assign(document.createElement("input"), options));
      input.addEventListener("change", () => input.files.length && upload(named(input.files)));
    }
  }).observe(document.body, { childList: true, subtree: true });

  // Or the browser would take a table that is chosen again, perhaps corrected, for no change.
  document.addEventListener("change", ({ target }) => target.type === "file" && setTimeout(() => (target.value = "")), true);

  document.addEventListener("click", (event) => {
    const button = event.target.closest("#choose-files, #choose-folder");
    if (button) document.getElementById(button.id.replace("choose", "input")).click();
  });
})();
