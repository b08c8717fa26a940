// Controls show the boxes of the project. This sends what is entered and pressed, and moves files.
const fact = (name) => document.querySelector(`meta[name="${name}"]`).content;
const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const having = (attribute, name) => document.querySelectorAll(`[${attribute}="${CSS.escape(name)}"]`);
let visit = "";
const address = (route, more = {}) =>
  `${route}?${new URLSearchParams({ page: fact("token"), visit, ...more })}`;

// On a hosted page, this cookie is what keeps one visitor's work apart from another's.
const known = document.cookie.match(/salmon_bayes_visitor=(\w+)/)?.[1];
const fresh = [...crypto.getRandomValues(new Uint8Array(24))].map((n) => n.toString(16).padStart(2, "0"));
document.cookie = `salmon_bayes_visitor=${known ?? fresh.join("")}; max-age=34000000; samesite=strict`;

Shiny.createSocket = () => {
  const url = new URL(address(`${location.pathname.replace(/\/?$/, "/")}websocket/`), location);
  url.protocol = url.protocol.replace("http", "ws");
  return Object.assign(new WebSocket(url), { binaryType: "arraybuffer" });
};

// What each box is known to hold. A control that is drawn again may be older than this.
const held = new Map();
const unsent = new Map();

function show(name, typedIn = null) {
  const text = held.get(name);
  for (const control of having("data-box", name)) {
    const value = text || control.dataset.usual || "";
    if (control === typedIn || (control.dataset.usual && control === document.activeElement && !text)) continue;
    if (control.type === "checkbox") control.checked = value === "yes";
    else if (control.type === "range") control.value = value.replace(/[, %]/g, "");
    else if (control.options && ![...control.options].some((one) => one.value === value)) continue;
    else if (control.value !== value) control.value = value;
  }
  for (const label of having("data-names", name)) label.textContent = text.split("/").pop();
  for (const button of having("data-empties", name)) button.hidden = !text;
}

// A reload can cut off entries on their way to a busy server. So the tab keeps its latest ones,
// and offers them again to the same project, which takes those that it never had.
const MOST_KEPT = 200;
let sent = { desk: "", entries: [] };

function keep(entry) {
  sent.entries = [...sent.entries, entry].slice(-MOST_KEPT);
  try {
    sessionStorage.sent = JSON.stringify(sent);
  } catch {} // The browser's storage may be full or forbidden.
}

function offerAgain(desk) {
  sent.desk = desk;
  try {
    const before = JSON.parse(sessionStorage.sent);
    if (before.desk === desk) sent = before;
  } catch {} // Or this is the tab's first visit.
  if (sent.entries.length) send("offered", { entries: sent.entries });
}

function flush() {
  for (const [name, timer] of unsent) {
    clearTimeout(timer);
    const entry = { id: Math.random(), name, text: held.get(name) };
    keep(entry);
    send("entered", entry);
  }
  unsent.clear();
}

function enter(name, text, delay = 0, typedIn = null) {
  held.set(name, text);
  show(name, typedIn);
  clearTimeout(unsent.get(name));
  unsent.set(name, setTimeout(flush, delay));
  if (!delay) flush();
}

function press(action, value) {
  flush();
  say("trouble", "");
  send("pressed", { action, value });
}

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.box) return;
  const text = target.type === "checkbox" ? (target.checked ? "yes" : "no") : target.value;
  const delay = { range: 90, text: 500, textarea: 500 }[target.type] ?? 0;
  enter(target.dataset.box, text, delay, target);
});
for (const name of ["change", "pagehide", "beforeunload"]) addEventListener(name, flush);
$(document).on("shiny:value", () => setTimeout(() => held.forEach((_, name) => show(name))));

// The second click of a double click would land on whatever has taken the button's place.
document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-action], [data-empties]");
  if (!button || event.detail > 1) return;
  if (button.dataset.empties) enter(button.dataset.empties, "");
  else press(button.dataset.action, button.dataset.value);
});

function say(where, text, look = "notice failed") {
  const line = Object.assign(document.createElement("div"), { className: look, textContent: text });
  document.getElementById(where).replaceChildren(...(text ? [line] : []));
}

async function upload(control, file) {
  const most = Number(fact(/\.nc$/i.test(file.name) ? "fit-bytes" : "table-bytes"));
  if (file.size > most) return say("trouble", `${file.name} is larger than the limit of ${most / 1e6} MB.`);
  const { upload: name, then } = control.dataset;
  say("trouble", "");
  say("moving", `Taking ${file.name}…`, "working");
  try {
    const answer = await fetch(address("upload", { name: file.name }), { method: "POST", body: file });
    const text = await answer.text();
    if (!answer.ok) say("trouble", `${file.name} was not taken. ${text.replace(/<[^>]*>/g, " ")}`);
    else if (then) press(then, `${name} ${text}`);
    else enter(name, text);
  } catch {
    say("trouble", `${file.name} could not be sent. Close it in any other program, and try again.`);
  }
  say("moving", "");
  control.value = "";
}

document.addEventListener("change", ({ target }) => {
  if (target.dataset.upload && target.files[0]) upload(target, target.files[0]);
});
// A file dropped beside a box would otherwise replace the page.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const control = event.target.closest(".drop")?.querySelector("[data-upload]");
  if (control && event.dataTransfer.files[0]) upload(control, event.dataTransfer.files[0]);
});

const messages = {
  visit: (message) => {
    visit = message.key;
    offerAgain(message.desk);
    document.documentElement.classList.add("ready");
  },
  box: ({ name, text }) => {
    if (unsent.has(name)) return;
    held.set(name, text);
    show(name);
  },
  making: ({ labels }) => say("moving", labels.length ? `Making ${labels.join(" and ")}…` : "", "working"),
  download: ({ file }) => {
    Object.assign(document.createElement("a"), { href: address("download", { file }), download: "" }).click();
  },
};
for (const [name, handler] of Object.entries(messages)) Shiny.addCustomMessageHandler(name, handler);

$(document).on("shiny:disconnected", () => {
  $(".busy").remove();
  say("trouble", "The page has lost its server. Start the server if need be, and reload to go on.");
});
