// Moving about: between screens, from a message to its box, and keeping the focus.
const tabOf = (screen) => document.querySelector(`#screen [data-value="${CSS.escape(screen)}"]`);

Shiny.addCustomMessageHandler("go_to", ({ screen }) => {
  tabOf(screen)?.click();
  scrollTo(0, 0);
});
$(document).on("shown.bs.tab", ({ target }) => send("moved", { screen: target.dataset.value }));

// A message that names a box leads to it: to one on the open screen, if there are several.
function labelled(words) {
  const labels = [...document.querySelectorAll("label.label")].filter((one) => one.textContent === words);
  return labels.find((one) => one.closest(".tab-pane.active")) ?? labels[0];
}

function leadTo(words) {
  const label = labelled(words);
  if (!label) return;
  tabOf(label.closest(".tab-pane").dataset.value).click();
  label.closest("details")?.setAttribute("open", "");
  setTimeout(() => {
    label.scrollIntoView({ block: "center" });
    document.getElementById(label.htmlFor)?.focus();
  }, 150);
}

function linkBoxes() {
  for (const message of document.querySelectorAll(".notice, #opening td")) {
    const texts = document.createTreeWalker(message, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
      const text = texts.currentNode;
      if (text.parentElement.closest("button")) continue;
      const names = text.data.matchAll(/(?<=“)[^”:]+(?=[”:])|^[A-Z][\w -]+(?=: )/gm);
      const found = [...names].find((name) => labelled(name[0]));
      if (!found) continue;
      const words = text.splitText(found.index);
      words.splitText(found[0].length);
      const link = Object.assign(document.createElement("button"), { type: "button", className: "to-box" });
      link.addEventListener("click", () => leadTo(found[0]));
      words.replaceWith(link);
      link.append(words);
    }
  }
}

// What is drawn again loses the focus. Give it back, or else to the open tab.
let focused = "";
document.addEventListener("focusin", (e) => {
  if (!e.target.closest(".modal")) focused = e.target.id;
});
function refocus() {
  const now = document.activeElement;
  if (document.querySelector(".modal.show") || (now !== document.body && now.offsetParent)) return;
  const before = focused && document.getElementById(focused);
  const next = before?.offsetParent ? before : focused && document.querySelector(".nav-link.active");
  next?.focus?.({ preventScroll: true });
}

// Tie each line of help to its control, for screen readers.
function describe() {
  for (const help of document.querySelectorAll(".help[id]")) {
    document.getElementById(help.id.slice(0, -"-help".length))?.setAttribute("aria-describedby", help.id);
  }
}

let tidying;
$(document).on("shiny:value shiny:error hidden.bs.modal shown.bs.tab", () => {
  if (tidying) return;
  tidying = setTimeout(() => {
    tidying = null;
    for (const step of [refocus, describe, linkBoxes]) step();
  }, 80);
});
$(document).on("shown.bs.modal", (e) => e.target.querySelector(".choice")?.focus());
