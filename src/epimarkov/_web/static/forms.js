// A form is one value: its fields by name. With data-input it is sent as it changes; with data-submit, on request.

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

function connect(form) {
  const { input, submit } = form.dataset;
  const send = () => {
    if (!form.isConnected) return;
    showWhatApplies(form);
    if (input) tell(input, fieldsOf(form));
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
    if (submit) act(submit, { fields: fieldsOf(form) });
  });
  send();
}

document.querySelectorAll("form").forEach(connect);
whenDrawn((output) => output.querySelectorAll("form").forEach(connect));
