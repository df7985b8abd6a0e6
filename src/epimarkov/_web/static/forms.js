// Forms that are part of the project. A field shows what was last typed in it, or else its default.

import { act, flush, hear, project, sendSoon, whenDrawn } from "./link.js";
import { held, shown } from "./notation.js";

// Entries that the server has not yet taken in, each with the number of the act that holds it.
const pending = new Map();
// The field that is being typed in. "0," must not turn into "0" meanwhile.
let inHand = null;
let turn = 0;

const keyOf = (form, name) => `${form} ${name}`;
const fieldsOf = (form) => [...form.elements].filter((field) => field.name);
const entryOf = (field) => (field.type === "checkbox" && !field.checked ? null : held(field).replace(/\p{Cs}/gu, "\ufffd"));

function send() {
  const unsent = [...pending.values()].filter(({ number }) => number === Infinity);
  for (const form of new Set(unsent.map((each) => each.form))) {
    const own = unsent.filter((each) => each.form === form);
    const number = act("type", { form, fields: Object.fromEntries(own.map(({ name, entry }) => [name, entry])) });
    for (const each of own) each.number = number;
  }
}

function fill(field, entry) {
  if (field.type === "checkbox") {
    field.checked = entry === undefined ? field.defaultChecked : entry !== null;
  } else if (field.options) {
    const options = [...field.options];
    const chosen = options.find(({ value }) => value === entry) ?? options.find((option) => option.defaultSelected);
    field.selectedIndex = chosen?.index ?? 0;
  } else if (field !== inHand) {
    field.value = shown(field, entry ?? field.defaultValue);
  }
}

function showWhatFollows(form) {
  for (const part of form.querySelectorAll("[data-when]")) {
    const [name, values] = part.dataset.when.split("=");
    part.hidden = !values.split("|").includes(form.elements[name].value);
  }
  for (const slider of form.querySelectorAll(".slider")) {
    const [range, field] = slider.querySelectorAll("input");
    const [top, bottom = 1] = held(field).split("/");
    if (Number.isFinite(top / bottom)) range.value = top / bottom;
  }
}

function fillAll(within) {
  for (const form of within.querySelectorAll("form[data-input]")) {
    const { input } = form.dataset;
    const entries = new Map(Object.entries(project.forms[input] ?? {}));
    for (const field of fieldsOf(form)) {
      const own = pending.get(keyOf(input, field.name));
      fill(field, own ? own.entry : entries.get(field.name));
    }
    showWhatFollows(form);
  }
}

whenDrawn(fillAll);
hear("project", () => {
  for (const [key, { number }] of pending) if (number <= project.seen || turn !== project.turn) pending.delete(key);
  if (turn !== project.turn) [turn, inHand] = [project.turn, null];
  fillAll(document);
});

document.addEventListener("input", ({ target }) => {
  const form = target.form?.dataset.input;
  if (!form) return;
  let field = target;
  if (target.type === "range") {
    field = target.closest(".slider").querySelector("[name]");
    field.value = shown(field, String(Number(Number(target.value).toPrecision(12))));
  }
  inHand = ["text", "textarea"].includes(target.type) ? target : null;
  pending.set(keyOf(form, field.name), { form, name: field.name, entry: entryOf(field), number: Infinity });
  showWhatFollows(target.form);
  // Half of a name or a formula would change a model, so such a field waits until it is left.
  sendSoon(send, "whole" in target.dataset ? 60_000 : inHand ? 700 : 80);
});

document.addEventListener("change", ({ target }) => {
  if (!target.form?.dataset.input) return;
  inHand = null;
  send();
});
document.addEventListener("change", ({ target }) => {
  if (target.id !== "language") return;
  inHand = null;
  fillAll(document);
});
document.addEventListener("focusout", ({ target }) => {
  inHand = null;
  if (target.matches("[data-whole]")) flush();
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  const fields = Object.fromEntries(fieldsOf(form).map((field) => [field.name, entryOf(field)]));
  if ("submit" in form.dataset) act(form.dataset.input, { fields });
});
