// The tabs, by mouse and by arrow keys, and what a narrow screen changes.

import { act, byId, debounced, forThisTab, tell } from "./link.js";

const tabs = [...document.querySelectorAll("[role=tab]")];

export function go(name) {
  for (const tab of tabs) {
    const chosen = tab.dataset.go === name;
    tab.setAttribute("aria-selected", chosen);
    tab.tabIndex = chosen ? 0 : -1;
    byId(tab.getAttribute("aria-controls")).hidden = !chosen;
  }
  document.body.dataset.tab = name;
  forThisTab.set("tab", name);
  tell("tab", name);
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-go]");
  if (!button) return;
  go(button.dataset.go);
  byId(`tab-${button.dataset.go}`).focus();
});

for (const [place, tab] of tabs.entries()) {
  tab.addEventListener("keydown", (event) => {
    const next = { ArrowLeft: place - 1, ArrowRight: (place + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    tabs.at(next).click();
  });
}

// On a narrow screen the side panel is folded, so that the results come first.
byId("unfold").addEventListener("click", ({ currentTarget: button }) => {
  button.setAttribute("aria-expanded", button.getAttribute("aria-expanded") === "false");
});

const { elements: papers } = document.querySelector(".studies");
function choosePaper() {
  forThisTab.set("study", papers.name.value);
  tell("study", papers.name.value);
}
papers.name.value = forThisTab.get("study");
for (const paper of papers) paper.addEventListener("change", choosePaper);
choosePaper();
byId("try-study").addEventListener("click", () => {
  act("open", { key: papers.name.value });
  go("simulate");
  byId("picker").focus();
});

const measure = () => tell("narrow", window.innerWidth < 640);
window.addEventListener("resize", debounced(300, measure));
measure();
go(forThisTab.get("tab") ?? "simulate");
