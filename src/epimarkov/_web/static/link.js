// The line to the server, and what the browser keeps between visits.

export const given = JSON.parse(document.getElementById("given").textContent);
export const byId = (id) => document.getElementById(id);

const connected = new Promise((resolve) => window.jQuery(document).one("shiny:sessioninitialized", resolve));

/** Give an input its value. An event reaches the server even if it equals the last. */
export function tell(name, value, isEvent = false) {
  connected.then(() => window.Shiny.setInputValue(name, value, isEvent ? { priority: "event" } : {}));
}

/** The project as the server last told it. `seen` is the number of the last act that it had taken in. */
export const project = { text: "", name: "model", forms: {}, turn: 0, seen: 0 };
const unsent = new Set();
let acts = 0;

/** Send what is waiting for the typing to pause. */
export function flush() {
  for (const send of unsent) if (unsent.delete(send)) send();
}

/** Returns the act's number. What was typed before it reaches the server before it. */
export function act(what, details = {}) {
  flush();
  tell("act", { ...details, act: what, number: ++acts, turn: project.turn }, true);
  return acts;
}

let pause;
export function sendSoon(send, milliseconds) {
  unsent.add(send);
  clearTimeout(pause);
  pause = setTimeout(flush, milliseconds);
}
window.addEventListener("beforeunload", flush);
document.addEventListener("visibilitychange", flush);

const events = new EventTarget();
const announce = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));

/** Calls `handler` with each message of this name from the server. */
export function hear(name, handler) {
  window.Shiny.addCustomMessageHandler(name, (message) => void announce(name, message));
  events.addEventListener(name, ({ detail }) => handler(detail));
}
hear("project", (state) => Object.assign(project, state));

/** Calls `handler` with each output's element, once it is drawn. */
export const whenDrawn = (handler) => events.addEventListener("drawn", ({ detail }) => handler(detail));
export const whenOffline = (handler) => window.jQuery(document).on("shiny:disconnected", handler);

/** Gives `old` the children of `fresh`, keeping the nodes that it can: a slider may be in someone's hand. */
function patch(old, fresh) {
  const [olds, news] = [[...old.childNodes], [...fresh.childNodes]];
  const kind = (node) => `${node.nodeName} ${node.name} ${node.type} ${node.dataset?.key}`;
  olds.slice(news.length).forEach((node) => node.remove());
  news.forEach((node, place) => {
    const kept = olds[place];
    if (!kept) return old.append(node);
    if (kind(kept) !== kind(node)) return kept.replaceWith(node);
    if (!node.attributes) return void (kept.data = node.data);
    for (const name of kept.getAttributeNames()) if (name !== "open" && !node.hasAttribute(name)) kept.removeAttribute(name);
    for (const { name, value } of node.attributes) if (kept.getAttribute(name) !== value) kept.setAttribute(name, value);
    patch(kept, node);
  });
}

hear("draw", ({ output, markup }) => {
  const [element, fresh] = [byId(output), document.createElement("template")];
  fresh.innerHTML = markup;
  if (fresh.content.querySelector("input, select, textarea")) patch(element, fresh.content);
  else element.replaceChildren(fresh.content);
  announce("drawn", element);
});

/** A browser can refuse storage, or be out of it. The page then works on without. */
function store(kind) {
  const attempt = (action, otherwise) => {
    try {
      return action(window[kind]);
    } catch {
      return otherwise;
    }
  };
  const prefix = "epimarkov.1.";
  return {
    get: (key) => attempt((storage) => storage.getItem(prefix + key), null),
    set: (key, value) => attempt((storage) => (storage.setItem(prefix + key, value), true), false),
    remove: (key) => attempt((storage) => storage.removeItem(prefix + key)),
    keys: () => attempt(Object.keys, []).filter((key) => key.startsWith(prefix)).map((key) => key.slice(prefix.length)),
  };
}

export const forGood = store("localStorage");
export const forThisTab = store("sessionStorage");

export function debounced(milliseconds, action) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  };
}
