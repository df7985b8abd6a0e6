// A form is one value: its fields by name. It is sent as it changes; with data-submit, also as a request.

import { act, debounced, tell, whenDrawn } from "./link.js";

function fieldsOf(form) {
  const fields = Object.fromEntries(new FormData(form));
  // 1 / 14 is shown rounded, so a value that was left alone stays as the model has it.
  for (const input of form.querySelectorAll("[data-if-changed]")) {
    if (input.value === input.defaultValue) delete fields[input.name];
  }
  return fields;
}

function showWhatApplies(form) {
  for (const part of form.querySelectorAll("[data-when]")) {
    const [name, values] = part.dataset.when.split("=");
    part.hidden = !values.split("|").includes(form.elements[name].value);
  }
}

function keepInStep({ target }) {
  const [range, field] = target.closest(".slider")?.querySelectorAll("input") ?? [];
  if (target === range) field.value = Number(Number(range.value).toPrecision(12));
  if (target === field) {
    const [top, bottom = 1] = field.value.replaceAll(",", ".").split("/");
    if (Number.isFinite(top / bottom)) range.value = top / bottom;
  }
}

// The server redraws a form when the model or the data change. What was typed into it is put back.
const typed = new Map();
const partOf = (field) => (field.type === "checkbox" ? "checked" : "value");
export const forgetTyping = (...forms) => forms.forEach((form) => typed.delete(form));

function remember(form) {
  const { input } = form.dataset;
  for (const field of form.elements) {
    const value = typed.get(input)?.get(field.name);
    const offered = !field.options || [...field.options].some((option) => option.value === value);
    if (value !== undefined && offered) field[partOf(field)] = value;
  }
  form.addEventListener("input", ({ target }) => {
    typed.set(input, (typed.get(input) ?? new Map()).set(target.name, target[partOf(target)]));
  });
}

function connect(form) {
  const { input } = form.dataset;
  const submits = "submit" in form.dataset;
  if (submits) remember(form);
  const send = () => {
    if (!form.isConnected) return;
    showWhatApplies(form);
    tell(input, fieldsOf(form));
  };
  const [afterSliding, afterTyping] = [debounced(80, send), debounced(700, send)];
  form.addEventListener("input", (event) => {
    keepInStep(event);
    (event.target.type === "text" ? afterTyping : afterSliding)();
  });
  form.addEventListener("change", send);
  form.addEventListener("reset", afterSliding);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send();
    if (submits) act(input, { fields: fieldsOf(form) });
  });
  send();
}

document.querySelectorAll("form").forEach(connect);
whenDrawn((output) => output.querySelectorAll("form").forEach(connect));

document.addEventListener("click", ({ target }) => {
  const values = target.closest("[data-values]")?.dataset.values;
  for (const [name, value] of Object.entries(JSON.parse(values ?? "{}"))) {
    const field = document.querySelector("[data-input=choices]")?.elements[name];
    if (!field) continue;
    field.value = value;
    for (const type of ["input", "change"]) field.dispatchEvent(new Event(type, { bubbles: true }));
  }
});
