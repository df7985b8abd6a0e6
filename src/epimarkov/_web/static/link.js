// The line to the server, and what the browser keeps between visits.

export const given = JSON.parse(document.getElementById("given").textContent);
export const byId = (id) => document.getElementById(id);

const connected = new Promise((resolve) => window.jQuery(document).one("shiny:sessioninitialized", resolve));

/** Give an input its value. An event reaches the server even if it equals the last. */
export function tell(name, value, isEvent = false) {
  connected.then(() => window.Shiny.setInputValue(name, value, isEvent ? { priority: "event" } : {}));
}

export const act = (what, details = {}) => tell("act", { ...details, act: what }, true);
export const hear = (name, handler) => window.Shiny.addCustomMessageHandler(name, handler);

/** Calls `handler` with each output's element, once it is drawn. */
export function whenDrawn(handler) {
  for (const output of document.querySelectorAll(".shiny-html-output")) {
    new MutationObserver(() => handler(output)).observe(output, { childList: true });
  }
}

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
