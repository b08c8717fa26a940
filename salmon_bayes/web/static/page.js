// Sliders that work by keyboard, buttons that send a number, dropped files, and keeping the focus.
const slider = new Shiny.InputBinding();
Object.assign(slider, {
  find: (scope) => $(scope).find(".slider"),
  getValue: (el) => el.querySelector("[type=number]").valueAsNumber,
  getRatePolicy: () => ({ policy: "debounce", delay: 90 }),
  subscribe(el, changed) {
    el.addEventListener("input", (event) => {
      for (const part of el.querySelectorAll("input")) {
        if (part !== event.target) part.value = event.target.value;
      }
      changed(true);
    });
  },
});
Shiny.inputBindings.register(slider, "salmon.slider");

const send = (el, value) => Shiny.setInputValue(el.dataset.send, Number(value), { priority: "event" });
$(document).on("click", "button[data-send]", (e) => send(e.currentTarget, e.currentTarget.dataset.value));
$(document).on("change", "select[data-send]", (e) => send(e.currentTarget, e.currentTarget.value));

// A file dropped beside its box would otherwise replace the page, and end the visit.
for (const name of ["dragover", "drop"]) document.addEventListener(name, (e) => e.preventDefault());

// What is drawn again loses the focus. Give it back, or else to the open tab.
let focused = "";
document.addEventListener("focusin", (e) => {
  if (!e.target.closest(".modal")) focused = e.target.id;
});
const refocus = () => {
  const now = document.activeElement;
  if (document.querySelector(".modal.show") || (now !== document.body && now.offsetParent)) return;
  const before = focused && document.getElementById(focused);
  const next = before?.offsetParent ? before : focused && document.querySelector(".nav-link.active");
  next?.focus?.({ preventScroll: true });
};
$(document).on("shiny:value hidden.bs.modal shown.bs.tab", () => setTimeout(refocus, 80));
$(document).on("shown.bs.modal", (e) => e.target.querySelector(".choice")?.focus());

// Tie each line of help to its control, for screen readers.
$(document).on("shiny:bound", (e) => {
  const help = `${e.target.id}-help`;
  if (document.getElementById(help)) e.target.setAttribute("aria-describedby", help);
});
$(document).on("shiny:disconnected", () => {
  $(".strip").html('<div class="notice failed" role="alert">The page has lost its server, and its fits. Start the server if need be, and reload.</div>');
});
