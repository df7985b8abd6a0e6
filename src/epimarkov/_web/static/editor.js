// The model's text: its way to the project and back, line numbers, and each error or finding beside its line.

import { save } from "./files.js";
import { act, byId, forGood, given, hear, project, sendSoon, whenDrawn, whenOffline } from "./link.js";

const [text, gutter, remarks] = ["text", "gutter", "findings"].map(byId);
const MOST_NUMBERED = 5000;

function redraw() {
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

// `over` is the text that the typing began from, and `sent` the number of the act that holds the latest of it.
let [over, sent, unsaved, draft] = ["", 0, false, null];
// Half of a pair of surrogates could not be encoded.
export const sendable = (model) => model.slice(0, 2 * given.mostCharacters).replace(/\p{Cs}/gu, "\ufffd");

function send() {
  const written = sendable(text.value);
  sent = act("write", { text: written, over });
  over = written;
}

// With no server to save it, the browser keeps the text as a draft, which the next visit makes a project of.
const keepDraft = () => draft && unsaved && forGood.set(draft, text.value);
whenOffline(() => {
  draft = `draft.${Date.now()}`;
  keepDraft();
});
hear("standing", ({ saved }) => (unsaved &&= !saved || sent > project.seen));

text.addEventListener("input", () => {
  [sent, unsaved] = [Infinity, true];
  sendSoon(send, 450);
  keepDraft();
  redraw();
});
hear("project", () => {
  text.disabled = false;
  if (sent > project.seen || over === project.text) return;
  const { selectionStart, selectionEnd } = text;
  text.value = over = project.text;
  text.setSelectionRange(selectionStart, selectionEnd);
  redraw();
});
byId("save-text").addEventListener("click", () => save(`${project.name}.toml`, text.value));
whenDrawn((output) => output === remarks && placeRemarks());
new ResizeObserver(placeRemarks).observe(text);
