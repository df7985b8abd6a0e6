// The language switch. Labels hold their words in each language; the server redraws results.

import { byId, forGood, tell, whenDrawn } from "./link.js";

const language = byId("language");

function translate(within) {
  for (const element of within.querySelectorAll("[data-en]")) {
    const part = element.tagName === "OPTGROUP" ? "label" : "textContent";
    const words = element.dataset[language.value];
    if (element[part] !== words) element[part] = words;
  }
}

function switchLanguage() {
  document.documentElement.lang = language.value;
  translate(document);
  tell("lang", language.value);
}

language.value = (forGood.get("language") ?? navigator.language).startsWith("id") ? "id" : "en";
language.addEventListener("change", () => {
  forGood.set("language", language.value);
  switchLanguage();
});
whenDrawn(translate);
switchLanguage();
