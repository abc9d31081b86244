// Forms that are saved one field at a time, and show what is in effect. The other half is pages/shared/live_forms.py.
(() => {
  const PAUSE_MILLISECONDS = 600; // of typing, after which a field is sent
  const SETTLE_MILLISECONDS = 80; // in which Dash reports the last key
  const NOTICED_MILLISECONDS = 1000;
  const dash = () => window.dash_clientside;
  const fields = new Map(); // by the id of the element: { view, id, property, value, timer, isRefused }
  const elementId = (id) => JSON.stringify(id, Object.keys(id).sort());
  const hasFocus = (field) => document.activeElement?.id === elementId(field.id);
  const isSame = (shown, value) => JSON.stringify(shown ?? null) === JSON.stringify(value) || (/\d/.test(shown) && typeof value === "number" && Number(shown) === value);
  let lastRefusal = 0;

  function send(field) {
    field.timer = clearTimeout(field.timer);
    const { section, name } = field.id;
    dash().views.gesture(field.view, "field", { section, name, value: field.value ?? null }, (problem) => answer(field, problem));
  }

  function clearErrors() {
    for (const field of fields.values()) {
      if (field.hasError && document.getElementById(elementId(field.id))) dash().set_props(field.id, { error: null });
      field.hasError = field.isRefused = false;
    }
  }

  function answer(field, problem) {
    clearErrors();
    if (!problem) return;
    [field.hasError, field.isRefused, lastRefusal] = [true, true, Date.now()];
    const frame = document.getElementById(elementId(field.id))?.closest(".mantine-InputWrapper-root");
    if (!frame?.querySelector("label")) return dash().shell.notify(problem); // It has no room for words.
    dash().set_props(field.id, { error: problem });
    setTimeout(() => frame.scrollIntoView({ block: "nearest" }), SETTLE_MILLISECONDS);
  }

  // A value that the server sent, or that is already on its way there, is no edit.
  function onChange() {
    for (const { prop_id: where, value } of dash().callback_context.triggered) {
      const field = fields.get(where.slice(0, where.lastIndexOf(".")));
      if (!field || value === undefined || !where.endsWith(field.property) || isSame(value, field.value ?? null)) continue;
      field.value = value;
      clearTimeout(field.timer);
      if (hasFocus(field) && document.activeElement.matches("[type=text]:not([role=combobox]), [inputmode]")) field.timer = setTimeout(send, PAUSE_MILLISECONDS, field);
      else send(field);
    }
  }

  // `isNew` says that the form is about to be drawn with these values. What is being typed is left alone.
  function show(view, values, isNew) {
    for (const [id, property, value] of values) {
      const field = fields.get(elementId(id)) ?? { id, property };
      fields.set(elementId(id), Object.assign(field, { view }));
      if (field.timer || (!isNew && field.isRefused && hasFocus(field) && !document.activeElement.matches("[role=combobox]"))) continue;
      if (!isNew && !isSame(field.value, value)) dash().set_props(id, { [property]: value });
      field.value = value;
    }
  }

  window.dash_clientside = { ...window.dash_clientside, forms: { onChange, show } };

  document.addEventListener("focusout", (event) => {
    const field = fields.get(event.target.id);
    if (field?.timer) return send(field);
    if (!field?.isRefused) return;
    [field.isRefused, lastRefusal] = [false, Date.now()];
    dash().views.update();
  });
  window.addEventListener("popstate", clearErrors);

  // A button that ends a form waits for its last edit, and does nothing if that has just been refused.
  document.addEventListener("click", async (event) => {
    const store = event.target.closest("[data-submit]")?.dataset.submit;
    if (!store) return;
    await new Promise((resume) => setTimeout(resume, SETTLE_MILLISECONDS));
    const clicked = Date.now();
    await dash().views.answered();
    if (lastRefusal < clicked - NOTICED_MILLISECONDS) dash().set_props(store, { data: { search: location.search, clicked } });
    lastRefusal = 0;
  });
})();
