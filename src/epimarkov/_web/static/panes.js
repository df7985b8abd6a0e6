// Work under way: its progress, and the buttons that act on it.

import { act, byId, hear, whenDrawn, whenOffline } from "./link.js";

// Each pane has its own bar, in place of Shiny's.
delete document.documentElement.dataset.shinyBusySpinners;
delete document.documentElement.dataset.shinyBusyPulse;

// A result that is being replaced cannot be downloaded or copied.
function switchButtons(pane) {
  const off = pane.getAttribute("aria-busy") === "true" || pane.querySelector(".stale") !== null;
  for (const button of pane.querySelectorAll(".downloads button, .repeat button")) button.disabled = off;
}

hear("progress", ({ pane, busy, share }) => {
  const element = document.querySelector(`[data-pane="${pane}"]`);
  element.setAttribute("aria-busy", busy);
  switchButtons(element);
  element.querySelector(".working").hidden = !busy;
  const bar = element.querySelector("progress");
  if (share) bar.value = share;
  else bar.removeAttribute("value");
});

document.addEventListener("click", ({ target }) => {
  const { act: what, question, ...details } = target.closest("[data-act]")?.dataset ?? {};
  if (what && (!question || confirm(question))) act(what, details);
});

// A result is redrawn whole, and what was unfolded in it stays so.
const unfolded = new Set();
document.addEventListener("toggle", ({ target }) => unfolded[target.open ? "add" : "delete"](target.id), true);
whenDrawn((output) => {
  if (output.parentNode.matches(".pane")) switchButtons(output.parentNode);
  for (const details of output.querySelectorAll("details[id]")) details.open = unfolded.has(details.id);
  // The button that had the focus has just been replaced.
  if (document.activeElement === document.body) output.querySelector("[data-focus]")?.focus({ preventScroll: true });
});

whenOffline(() => {
  byId("offline").hidden = false;
  document.body.classList.add("offline");
});
byId("reload").addEventListener("click", () => location.reload());
