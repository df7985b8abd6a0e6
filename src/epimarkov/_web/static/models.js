// The list of models. Changing a bundled one starts a draft, which the browser keeps, so no text is ever lost.

import { redraw } from "./editor.js";
import { save } from "./files.js";
import { forgetTyping } from "./forms.js";
import { act, byId, debounced, forGood, forThisTab, given, hear, tell } from "./link.js";
import { go } from "./tabs.js";

const [picker, text, shelf] = ["picker", "text", "shelf-own"].map(byId);
const drafts = new Map();
const nameIn = (model) => /^\s*name\s*=\s*["']([^"'\n]{1,40})/m.exec(model)?.[1] ?? "model";
// Half of a pair of surrogates could not be encoded.
const send = () => tell("text", text.value.slice(0, 2 * given.mostCharacters).replace(/\p{Cs}/gu, "\ufffd"));

function listDrafts(chosen) {
  const keys = [...drafts.keys()].sort();
  shelf.replaceChildren(...keys.map((key, place) => new Option(`${place + 1}. ${nameIn(drafts.get(key))}`, key)));
  picker.value = chosen;
  shelf.hidden = !keys.length;
  byId("forget").hidden = !drafts.has(chosen);
  forThisTab.set("model", chosen);
}

function keep(key, model) {
  // Another tab has changed this draft, and its text must not be overwritten.
  if (!drafts.has(key) || (forGood.get(key) ?? drafts.get(key)) !== drafts.get(key)) key = `draft.${Date.now()}`;
  drafts.set(key, model);
  byId("unsaved").hidden = forGood.set(key, model);
  return key;
}

function choose(key) {
  for (const stored of forGood.keys()) if (stored.startsWith("draft.")) drafts.set(stored, forGood.get(stored));
  if (!drafts.has(key) && !Object.hasOwn(given.models, key)) key = "sir";
  forgetTyping("fit", "compare");
  text.value = drafts.get(key) ?? given.models[key];
  listDrafts(key);
  redraw();
  send();
}

const sendSoon = debounced(450, send);
text.addEventListener("input", () => {
  listDrafts(keep(picker.value, text.value));
  sendSoon();
});
picker.addEventListener("change", () => choose(picker.value));
hear("opened", ({ model }) => choose(keep(null, model)));

byId("save-text").addEventListener("click", () => save(`${nameIn(text.value)}.toml`, text.value));
byId("forget").addEventListener("click", () => {
  if (!confirm(byId("forget-sure").textContent)) return;
  drafts.delete(picker.value);
  forGood.remove(picker.value);
  choose("sir");
  picker.focus();
});
byId("try-example").addEventListener("click", () => {
  choose("school");
  act("example");
});
byId("try-study").addEventListener("click", () => {
  choose(document.querySelector(".studies :checked").value);
  go("simulate");
  picker.focus();
});
choose(forThisTab.get("model"));
