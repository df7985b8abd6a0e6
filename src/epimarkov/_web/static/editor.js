// The model's text: line numbers, and each error or finding beside its line.

import { byId, whenDrawn } from "./link.js";

const [text, gutter, remarks] = ["text", "gutter", "findings"].map(byId);
const MOST_NUMBERED = 5000;

export function redraw() {
  const count = Math.min(text.value.split("\n").length, MOST_NUMBERED);
  text.rows = count + 1;
  while (gutter.children.length > count) gutter.lastChild.remove();
  while (gutter.children.length < count) {
    const number = gutter.appendChild(document.createElement("div"));
    number.textContent = gutter.children.length;
  }
}

function placeRemarks() {
  for (const number of gutter.querySelectorAll("[class]")) number.removeAttribute("class");
  const beside = remarks.getBoundingClientRect().left >= text.getBoundingClientRect().right - 1;
  for (const remark of remarks.querySelectorAll("[data-line]")) {
    const number = gutter.children[remark.dataset.line - 1];
    remark.style.marginTop = "";
    if (!number) continue;
    number.classList.add(remark.classList[1]);
    const gap = number.getBoundingClientRect().top - remark.getBoundingClientRect().top;
    if (beside && gap > 0) remark.style.marginTop = `${gap}px`;
  }
}

remarks.addEventListener("click", ({ target }) => {
  const line = target.closest("[data-line]")?.dataset.line;
  if (!line || String(getSelection())) return;
  const lines = text.value.split("\n").slice(0, line);
  const end = lines.join("\n").length;
  text.setSelectionRange(end - lines.at(-1).length, end);
  text.focus({ preventScroll: true });
  gutter.children[line - 1]?.scrollIntoView({ block: "nearest" });
});
text.addEventListener("input", redraw);
whenDrawn((output) => output === remarks && placeRemarks());
new ResizeObserver(placeRemarks).observe(text);
