// Files and folders, dropped or chosen, go to the server one by one.

async function filesUnder(entry) {
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((done, fail) => entry.file(done, fail))]];
  const [reader, found] = [entry.createReader(), []];
  for (;;) {
    const entries = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!entries.length) return found;
    for (const inner of entries) found.push(...(await filesUnder(inner)));
  }
}

// `files` holds each file with its path. Returns what went wrong, if anything did.
async function upload(zone, files) {
  const isTaken = ([name]) => new RegExp(zone.dataset.taken, "i").test(name) && !/(^|\/)(\.|__MACOSX)/.test(name);
  const taken = files.filter(([name, file]) => !name.includes("/") || isTaken([name, file])); // a folder holds other things too
  const large = taken.find(([, file]) => file.size > zone.dataset.most);
  if (large) return `${large[0]} is over the limit. ${zone.dataset.limits}`;
  const url = new URL(zone.dataset.drop, location);
  url.pathname = `/drops/${crypto.getRandomValues(new Uint32Array(1))[0]}`;
  const [bar, status] = [zone.querySelector("progress"), zone.querySelector("[role=status]")];
  for (const [n, [name, file]] of taken.entries()) {
    Object.assign(bar, { max: taken.length, value: n });
    status.textContent = `Copying ${n + 1} of ${taken.length}`;
    const { error } = await ask(`${url.pathname}?${new URLSearchParams({ name })}`, "PUT", file);
    if (error) return error;
  }
  bar.removeAttribute("value");
  status.textContent = "Reading the files";
  await document.querySelector("form[data-state]")?.queue;
  const { error, go } = await ask(url, "POST", new URLSearchParams({ line: zone.querySelector("select")?.value ?? "" }));
  if (go) location.assign(go); // which may be this page again
  return error;
}

for (const zone of all("[data-drop]")) {
  const [target, input, problem] = [".drop", "input", ".problem"].map((selector) => zone.querySelector(selector));
  const working = zone.querySelector("progress").parentElement;
  const take = async (files) => {
    [problem.textContent, working.hidden] = ["", false];
    problem.textContent = (await upload(zone, files)) ?? "";
    [input.value, working.hidden] = ["", true];
  };
  input.onchange = () => input.files.length && take([...input.files].map((file) => [file.webkitRelativePath || file.name, file]));
  target.ondragover = () => target.classList.add("over");
  target.ondragleave = () => target.classList.remove("over");
  target.ondrop = async ({ dataTransfer }) => {
    target.classList.remove("over");
    const items = [...dataTransfer.items].filter((item) => item.kind === "file");
    const found = items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    take((await Promise.all(found.map(([entry, file]) => (entry ? filesUnder(entry) : [[file.name, file]])))).flat());
  };
}

// A file that misses its target must not take the page's place.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
