// The views within a tab, such as a model's tables and its text. The server is told which of each is open.

import { forThisTab, hear, tell } from "./link.js";

function open(of, name) {
  const buttons = [...document.querySelectorAll(`.views [data-of="${of}"]`)];
  if (!buttons.some((button) => button.dataset.view === name)) name = buttons[0].dataset.view;
  for (const button of buttons) button.setAttribute("aria-pressed", button.dataset.view === name);
  for (const part of document.querySelectorAll(`[data-in^="${of}="]`)) part.hidden = part.dataset.in !== `${of}=${name}`;
  document.body.dataset[of] = name;
  forThisTab.set(`view.${of}`, name);
  tell(of, name);
}

document.addEventListener("click", ({ target }) => {
  const { of, view } = target.closest("[data-view]")?.dataset ?? {};
  if (view) open(of, view);
});
hear("view", ({ of, name }) => {
  open(of, name);
  window.scrollTo(0, 0);
});
for (const { dataset } of document.querySelectorAll(".views [data-of]:first-child")) {
  open(dataset.of, forThisTab.get(`view.${dataset.of}`));
}
