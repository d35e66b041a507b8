// What follows a form: a command's progress, a board's checks, and a design's figures.

const sheet = document.querySelector("form[data-state]");
const POLL = 400; // ms
const SKETCH_LEAD = 400; // ms, for which first figures have the processor to themselves

async function follow(url) {
  const place = byId("job");
  place.dataset.job = url;
  place.isFollowed = true;
  for (let shown, wasRunning = false; place.dataset.job === url; await pause(POLL)) {
    const state = await ask(url);
    if (place.dataset.job !== url) return;
    if (state.go && (wasRunning || place.isOwn)) return location.assign(state.go);
    if (state.html !== shown) fill(place, state);
    if (place.isOwn && !shown) {
      byId("cancel")?.focus();
      place.scrollIntoView({ block: "nearest" });
    }
    if (!state.running && wasRunning && document.activeElement === document.body) place.querySelector("a")?.focus();
    [shown, wasRunning] = [state.html, state.running];
    if (!state.running) return (place.isFollowed = place.isOwn = false);
  }
}

function showWorking(words, isBusy) {
  const [status, ...others] = byId("working").children;
  status.textContent = words;
  for (const part of others) part.hidden = !isBusy;
}

// Keeps `place` up to date with the form. Only one exact answer is sought at a time, and only the newest is shown.
function keepAnswered(place, method, words) {
  let [newest, seeking] = [0, Promise.resolve()];
  const show = (answer, status, isBusy) => {
    fill(place, answer);
    place.classList.remove("stale");
    showWorking(status, isBusy);
  };
  sheet.addEventListener("state", async ({ detail }) => {
    if (detail.job) return;
    const own = ++newest;
    let isExact = false;
    place.classList.add("stale");
    if (!detail.isValid) return showWorking("This follows as soon as the entries are complete.", false);
    showWorking(words, true);
    if (place.dataset.sketch) {
      const sketch = ask(place.dataset.sketch).then(({ html }) => {
        if (html && own === newest && !isExact) show({ html }, "First figures, within about 2 %. Solving the cross-section…", true);
      });
      await Promise.race([sketch, pause(SKETCH_LEAD)]);
    }
    seeking = seeking.then(async () => {
      const answer = own === newest && (await ask(place.dataset.url, method));
      if (own !== newest) return;
      isExact = true;
      show(answer, answer.error ? "" : (place.dataset.done ?? ""), false);
      if (own === 1 && place.dataset.sketch) ask(place.dataset.sketch); // so that the first change finds its worker warm
    });
  });
}

function copyLayer() {
  const [first, ...others] = all("[data-section]");
  for (const input of all("input, select", first).filter((one) => !/\.(width|spacing|gap|impedance)$/.test(one.name))) {
    for (const other of others) other.querySelector(`[name$='.${input.name.split(".").pop()}']`).value = input.value;
  }
  showKinds(sheet);
  send(sheet);
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.post) ask(target.dataset.post, "POST");
  if (target.id === "same-layer") copyLayer();
  if (target.id === "print") document.querySelector("iframe").contentWindow.print();
  if (!target.matches("[aria-controls]")) return;
  for (const button of all("[aria-controls]")) {
    const isShown = button === target && button.ariaExpanded !== "true";
    [button.ariaExpanded, byId(button.getAttribute("aria-controls")).hidden] = [isShown, !isShown];
  }
});

for (const box of all("details")) {
  box.ontoggle = async () => {
    for (const place of all(".drawing", box)) draw(place, place.plot);
    for (const place of all("[data-plot]", box)) draw(place, JSON.parse(place.dataset.plot));
    if (!box.dataset.fetch || box.isFetched) return;
    box.isFetched = true;
    fill(box.lastElementChild, await ask(box.dataset.fetch));
  };
}

// A report is as tall as its content, so that the page has one scroll bar.
for (const frame of all("iframe")) {
  const fit = () => {
    const root = frame.contentDocument?.documentElement;
    if (root) new ResizeObserver(() => (frame.style.height = `${root.offsetHeight + 4}px`)).observe(root);
  };
  frame.onload = fit;
  if (frame.contentDocument?.readyState === "complete" && frame.contentDocument.URL !== "about:blank") fit();
}

if (byId("files")) ask(byId("files").dataset.url).then((answer) => fill(byId("files"), answer));
if (byId("checks")) keepAnswered(byId("checks"), "GET", "Checking the data…");
if (byId("answer")) keepAnswered(byId("answer"), "PUT", "Solving the cross-section…");
if (byId("job")?.dataset.job) follow(byId("job").dataset.job);
for (const form of all("form")) {
  form.addEventListener("state", ({ detail }) => {
    const place = byId("job");
    if (place && detail.job) place.isOwn = true;
    // After a change, an earlier job must say that it is of other entries.
    if (place && (detail.job || (place.dataset.job && !place.isFollowed))) follow(detail.job ?? place.dataset.job);
  });
  connect(form);
}
