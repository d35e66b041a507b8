// Forms are sent as they are typed. The server answers with what is wrong, by field, and with what to do next.

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const pause = (ms) => new Promise((done) => setTimeout(done, ms));
const TYPING_PAUSE = 400; // ms

async function ask(url, method = "GET", body = undefined) {
  try {
    const response = await fetch(url, { method, body, keepalive: body instanceof URLSearchParams && `${body}`.length < 30000 });
    const text = await response.text();
    return response.headers.get("Content-Type").includes("json") ? JSON.parse(text) : { error: text };
  } catch {
    return { error: "The app does not answer. Start it again, and open the address that it prints." };
  }
}

// Shows a part that the server has rendered, or else its error.
function fill(place, { html, error }) {
  const focused = place.contains(document.activeElement) && document.activeElement.id;
  for (const [inner, shown] of shownPlots) {
    if (!place.contains(inner)) continue;
    for (const chart of shown.charts) chart.destroy();
    shownPlots.delete(inner);
  }
  if (error) place.replaceChildren(element("p", { className: "problem whole", role: "alert" }, [error]));
  else place.innerHTML = html;
  for (const data of all(".plot-data", place)) showPlot(data.parentElement, JSON.parse(data.textContent));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

// Each goes beside its field, or else beside the nearest part of the form that holds it.
function showProblems(form, problems, insist) {
  const slots = all("[data-for]", form).filter((slot) => slot.closest("[data-drop], form") === form && !slot.closest(".field[hidden]"));
  for (const slot of slots) slot.textContent = "";
  for (const input of form.elements) input.ariaInvalid = null;
  for (const [name, cause] of Object.entries(problems)) {
    const holders = slots.filter((slot) => `${name}.`.startsWith(`${slot.dataset.for}.`) || !slot.dataset.for);
    const slot = holders.sort((first, second) => second.dataset.for.length - first.dataset.for.length)[0];
    const input = slot.closest(".field")?.querySelector("input, select");
    const isNotReached = /required and missing|section needs/.test(cause) && !name.endsWith(".length");
    if (isNotReached && !insist) continue;
    const place = input || name === slot.dataset.for ? "" : `${name.slice(slot.dataset.for.length + 1)}: `;
    slot.append(`${slot.textContent && "\n"}${place}${cause}`);
    if (input) input.ariaInvalid = true;
    for (let box = slot.closest("details"); box; box = box.parentElement.closest("details")) box.open = true;
  }
  const first = slots.find((slot) => slot.textContent);
  if (insist && first && Object.keys(problems).length) {
    first.scrollIntoView({ block: "center" });
    first.closest(".field")?.querySelector("input, select").focus();
  }
}

function showState(form, state, insist = false) {
  if (state.version) form.dataset.version = state.version;
  const problems = state.error ? { "": state.error } : (state.problems ?? {});
  showProblems(form, problems, insist);
  if (state.drawings) all(".drawing", form).forEach((place, n) => draw(place, state.drawings[n]));
  if ("found" in state) byId("found").textContent = state.found;
  form.dispatchEvent(new CustomEvent("state", { detail: { ...state, isValid: !Object.keys(problems).length } }));
}

function draw(place, plot) {
  place.classList.toggle("stale", !plot);
  place.plot = plot ?? place.plot;
  if (plot && place.checkVisibility() && place.clientWidth) showPlot(place, plot);
}

function fieldsOf(form) {
  const fields = new URLSearchParams(new FormData(form));
  for (const input of all(".field[hidden] input", form)) fields.set(input.name, "");
  return fields;
}

// One request at a time, so that each builds on the last.
function send(form, action) {
  clearTimeout(form.typing);
  return (form.queue = Promise.resolve(form.queue).then(async () => {
    const fields = fieldsOf(form);
    if (form.isLeaving || (action === undefined && `${fields}` === form.sent)) return;
    form.sent = `${fields}`;
    fields.set("action", action ?? "");
    fields.set("version", form.dataset.version ?? "");
    form.ariaBusy = true;
    const state = await ask(form.dataset.url, "POST", fields);
    form.ariaBusy = null;
    if (state.error) form.sent = null;
    form.isLeaving = state.reload || state.go;
    if (state.reload) return location.reload();
    if (state.go) return location.assign(state.go);
    showState(form, state, action !== undefined);
  }));
}

// Each section shows the fields that its kind of line needs. The others are sent as empty.
function showKinds(form, changed) {
  for (const section of all("[data-section]", form)) {
    const [choice, layer] = [".kind", ".layer"].map((key) => section.querySelector(`[name$='${key}']`));
    const given = layer?.value ? "layer" : "sizes";
    if (changed && changed === layer) {
      // What was entered for another layer would override this one's own.
      for (const input of all("[data-given=sizes] input, [data-given=layer] input", section)) input.value = "";
      if (choice.value !== "coplanar") choice.value = "";
    }
    if (given === "sizes") choice.value ||= "stripline";
    for (const field of all("[data-given]", section)) {
      const { kind, given: wanted } = field.dataset;
      const isOfKind = !kind || kind === choice.value;
      const isStated = field.querySelector("input").value && (isOfKind || !choice.value);
      field.hidden = !isStated && !(isOfKind && (!wanted || wanted === given));
    }
  }
}

function connect(form) {
  form.onsubmit = (event) => {
    event.preventDefault();
    send(form, event.submitter?.dataset.action ?? "");
  };
  for (const button of all("[type=button][data-action]", form)) button.onclick = () => send(form, button.dataset.action);
  if (!form.dataset.state) return;
  showKinds(form);
  form.sent = `${fieldsOf(form)}`;
  form.addEventListener("change", (event) => {
    if (!event.target.name) return;
    showKinds(form, event.target);
    send(form);
  });
  form.addEventListener("input", (event) => {
    clearTimeout(form.typing);
    if (event.target.type === "text") form.typing = setTimeout(() => send(form), TYPING_PAUSE);
  });
  addEventListener("pagehide", () => send(form));
  showState(form, JSON.parse(form.dataset.state));
}

addEventListener("pageshow", (event) => event.persisted && location.reload());
