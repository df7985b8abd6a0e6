// Work under way: its progress, and the buttons that act on it.

import { act, byId, hear, whenDrawn } from "./link.js";

// Each pane has its own bar, in place of Shiny's.
delete document.documentElement.dataset.shinyBusySpinners;
delete document.documentElement.dataset.shinyBusyPulse;

hear("progress", ({ pane, busy, share }) => {
  const element = document.querySelector(`[data-pane="${pane}"]`);
  element.setAttribute("aria-busy", busy);
  element.querySelector(".working").hidden = !busy;
  const bar = element.querySelector("progress");
  if (share) bar.value = share;
  else bar.removeAttribute("value");
});

document.addEventListener("click", ({ target }) => {
  const { act: what, ...details } = target.closest("[data-act]")?.dataset ?? {};
  if (what) act(what, details);
});

// A result is redrawn whole, and what was unfolded in it stays so.
const unfolded = new Set();
document.addEventListener("toggle", ({ target }) => unfolded[target.open ? "add" : "delete"](target.id), true);
whenDrawn((output) => {
  for (const details of output.querySelectorAll("details[id]")) details.open = unfolded.has(details.id);
  // The button that had the focus has just been replaced.
  if (document.activeElement === document.body) output.querySelector("[data-focus]")?.focus({ preventScroll: true });
  if (output.id === "counts" && output.querySelector(".error")) byId("reading-options")?.setAttribute("open", "");
});

window.jQuery(document).on("shiny:disconnected", () => {
  byId("offline").hidden = false;
  document.body.classList.add("offline");
});
byId("reload").addEventListener("click", () => location.reload());
