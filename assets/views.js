// Keeps the views of the page in step with the address and the worker. The other half is pages/runtime/updates.py.
(() => {
  const POLL_MILLISECONDS = [60, 500]; // from a job's start, to when it has lasted a while
  const RETRY_MILLISECONDS = 2000;
  const ANNOUNCE_MILLISECONDS = 400;
  const root = document.documentElement;
  const dash = () => window.dash_clientside;
  const versions = new WeakMap();
  const columns = new WeakMap(); // by table: those that it has, as text
  const nameOf = (view) => view.id.slice("view-".length);
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  let turn = Promise.resolve();
  let latest, timer, isQueued, unannounced, isAnnouncing;
  let polls = 0;
  let waitingEdits = 0;

  // The overview draws small, except in an enlarged card.
  const currentPath = () => location.pathname + (document.querySelector(".enlarged") ? "/enlarged" : "");

  // Nothing, while the page on the screen is still the last address's. Views behind an enlarged card wait, but for
  // the bars that stay beside it and the one that keeps the overview's jobs going.
  function currentViews() {
    const page = document.querySelector("#page > .page");
    if (page?.dataset.route !== dash().shell.currentRoute()) return [];
    dash().enlarge.follow();
    return [...page.querySelectorAll(page.querySelector(".enlarged") ? ".enlarged .view, #view-agenda, #view-tour, #view-findings-awaited" : ".view")];
  }

  function showStatus(view, { style, message, progress }) {
    const status = view.querySelector(":scope > .status");
    const isWaiting = progress !== undefined;
    status.className = `status status-${style}`;
    view.hidden = style === "absent";
    const card = view.closest(".card");
    card?.classList.toggle("empty", !card.querySelector(".status:not(.status-empty)"));
    if (!message) return status.replaceChildren();
    const text = isWaiting ? `${message}…` : message;
    if (status.textContent !== text) {
      const box = element("div", { className: `status-box ${isWaiting ? "" : style === "failed" ? "failed" : "note"}` });
      const sign = element("span", { className: `icon icon-${style === "failed" ? "alert" : "help"}` });
      const words = element("span", { textContent: text });
      box.append(...(isWaiting ? [words, element("progress", { max: 1, title: message })] : [sign, words]));
      status.replaceChildren(box);
    }
    if (isWaiting) status.querySelector("progress").value = progress;
  }

  // The views of a card share their data, so the first that has a scope speaks for all.
  function showScope(view, { scope, style }) {
    if (scope !== undefined) view.dataset.scope = scope ?? "";
    const line = view.closest(".card")?.querySelector(".scope");
    if (!line) return;
    line.textContent = line.closest(".card").querySelector(".view[data-scope]:not([data-scope=''])")?.dataset.scope ?? "";
    line.classList.toggle("stale", style === "stale");
  }

  // The order is kept in the address, so that a link, a pin and the CSV have it too.
  async function followOrder(name) {
    const grid = await window.dash_ag_grid.getApiAsync({ view: name, body: "table" });
    grid.addEventListener("sortChanged", ({ source }) => {
      const sorted = grid.getColumnState().find((column) => column.sort);
      if (source === "uiColumnSorted") gesture(name, "sort", sorted ? [sorted.sort, sorted.colId] : []);
    });
  }

  async function show(view, line) {
    if (line.fault) console.error(line.message);
    const caption = document.getElementById(`caption-${line.view}`);
    if (caption && "caption" in line) caption.textContent = line.caption ?? "";
    caption?.classList.toggle("stale", line.style === "stale");
    showScope(view, line);
    // While an edit waits its turn, these values are from before it.
    if (line.fields && (line.content || !waitingEdits)) dash().forms.show(line.view, line.fields, Boolean(line.content));
    if (line.content && view.classList.contains("view-graph")) {
      await dash().plots.draw(view.querySelector(".plot"), line.content, (kind, report) => gesture(line.view, kind, report));
    } else if (line.content && view.classList.contains("view-table")) {
      // Told of its columns, a table builds all its cells anew.
      const { columnDefs, rowData } = line.content;
      const text = JSON.stringify(columnDefs);
      dash().set_props({ view: line.view, body: "table" }, columns.get(view) === text ? { rowData } : line.content);
      if (!columns.has(view)) followOrder(line.view).catch(() => {}); // The page may be left before the table is built.
      columns.set(view, text);
    } else if (line.content) {
      dash().set_props({ view: line.view, body: "html" }, line.content);
    }
    versions.set(view, line.version);
    showStatus(view, line);
  }

  async function* linesOf(response) {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", part; !(part = await reader.read()).done; ) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      for (const line of lines) yield JSON.parse(line);
    }
  }

  // Dash hears of a gesture's address last, since it would hold up the pictures.
  function announce() {
    if (!unannounced) return;
    [unannounced, isAnnouncing] = [clearTimeout(unannounced), true];
    dash().shell.announce();
    isAnnouncing = false;
  }

  async function follow(lines, views, signal) {
    for await (const line of lines) {
      if (line.content && views[line.view].classList.contains("view-graph")) await dash().plots.load(line.content);
      if (signal.aborted || views[line.view]?.isConnected === false) return;
      if (line.view) {
        await show(views[line.view], line);
        continue;
      }
      for (const state of ["busy", "stopped"]) document.body.classList.toggle(state, line[state]);
      dash().navigation.offer(line.pages);
      polls = line.busy ? polls + 1 : 0;
      if (line.busy) timer = setTimeout(update, Math.min(POLL_MILLISECONDS[0] + 20 * polls, POLL_MILLISECONDS[1]));
    }
  }

  // Resolves once the server has acted, so that the next request cannot cut off a gesture.
  async function begin(action, onAnswer) {
    latest?.abort();
    clearTimeout(timer);
    const request = (latest = new AbortController());
    const views = Object.fromEntries(currentViews().map((view) => [nameOf(view), view]));
    let hasAnswer = false;
    const end = () => request === latest && (document.body.classList.toggle("updating", Boolean(isQueued)), announce());
    const fail = (error) => {
      if (request.signal.aborted) return;
      if (!(error instanceof Event) && !/fetch|network|load failed|input stream/i.test(error.message)) return console.error(error);
      document.body.classList.add("offline");
      if (action?.gesture && !hasAnswer) dash().shell.notify("The server did not answer, so that may not have been saved.");
      timer = setTimeout(update, RETRY_MILLISECONDS);
    };
    if (!Object.keys(views).length) {
      document.body.classList.remove("busy", "stopped", "offline");
      return end();
    }
    if (document.querySelector(".plot")) dash().plots.load().catch(() => {});
    const address = location.href;
    const drawn = Object.fromEntries(Object.entries(views).map(([name, view]) => [name, versions.get(view) ?? null]));
    const body = JSON.stringify({ search: location.search, path: currentPath(), theme: root.dataset.mantineColorScheme, drawn, ...action });
    try {
      const options = { method: "POST", headers: { "Content-Type": "application/json" }, body, signal: request.signal };
      const response = await fetch(`${dash().shell.prefix()}api/views`, options);
      if (response.status === 401) return location.reload();
      if (!response.ok) throw new Error("network");
      document.body.classList.remove("offline");
      const lines = linesOf(response);
      const { go, path: destination, notice, refusal } = (await lines.next()).value;
      hasAnswer = true;
      if (notice) dash().shell.notify(notice, "blue");
      (onAnswer ?? ((problem) => problem && dash().shell.notify(problem)))(refusal);
      if (location.href !== address) {
        // A link that was followed meanwhile takes a form's last edit along.
        if (onAnswer && go && location.search === new URL(address).search) dash().shell.go({ search: go, replace: true });
        return end();
      }
      if (destination) return dash().shell.go({ path: destination, search: go }), end();
      if (go !== undefined && go !== location.search) {
        dash().shell.go({ search: go, quietly: true });
        unannounced ??= setTimeout(announce, ANNOUNCE_MILLISECONDS);
      }
      follow(lines, views, request.signal).catch(fail).finally(end);
    } catch (error) {
      fail(error);
      end();
    }
  }

  function update(action, onAnswer) {
    if (!action && isQueued) return;
    isQueued = true;
    waitingEdits += Boolean(onAnswer);
    document.body.classList.add("updating");
    turn = turn.then(() => {
      isQueued = false;
      waitingEdits -= Boolean(onAnswer);
      return begin(action, onAnswer);
    });
  }

  // `onAnswer` gets the reason if the server refuses it.
  const gesture = (view, kind, report, onAnswer) => update({ gesture: { view, kind, report } }, onAnswer);

  function onTable() {
    const { triggered } = dash().callback_context;
    for (const { prop_id: where, value } of triggered.filter((trigger) => trigger.value)) {
      const split = where.lastIndexOf(".");
      gesture(JSON.parse(where.slice(0, split)).view, where.slice(split + 1), value);
    }
  }

  window.dash_clientside = { ...window.dash_clientside, views: { update, gesture, path: currentPath, answered: () => turn, onTable, onNudge: () => update() } };

  for (const type of ["_dashprivate_pushstate", "popstate"]) window.addEventListener(type, () => isAnnouncing || update());
  new MutationObserver(() => update()).observe(root, { attributeFilter: ["data-mantine-color-scheme"] });
  new MutationObserver(() => {
    const fresh = currentViews().filter((view) => !versions.has(view));
    for (const view of fresh) versions.set(view, null);
    if (!fresh.length) return;
    dash().navigation.pointLinks();
    dash().plots.forgetRemoved();
    update();
  }).observe(document.body, { childList: true, subtree: true });

  // After the first click of two, the next row has moved under the pointer.
  document.addEventListener("click", (event) => event.detail > 1 && event.target.closest(".remove, .once") && event.stopPropagation(), true);

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-jobs]");
    if (button) update({ jobs: button.dataset.jobs });
  });
})();
