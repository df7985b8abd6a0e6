// Numbers and dates in fields. A project holds them in English notation, whatever the page's language.
// Indonesian swaps the two marks, which loses nothing, so a change of language cannot change a value.

const FIGURE = String.raw`[-+−]?(\d*[.,]?\d*|\d{1,3}([.,]\d{3})+([.,]\d+)?)([eE][-+]?\d+)?`;
const NUMBER = new RegExp(String.raw`^${FIGURE}( ?/ ?${FIGURE})?$`);

const follows = (field) =>
  document.documentElement.lang === "id" && field.matches("[inputmode=decimal], [inputmode=numeric], [data-time]");

function swapped(text) {
  const isNumber = NUMBER.test(text.trim().replace(/\s+/g, " "));
  return isNumber ? text.replace(/[.,]/g, (mark) => (mark === "." ? "," : ".")) : text;
}

/** What the field holds, for the project. */
export const held = (field) => (follows(field) ? swapped(field.value) : field.value);

/** An entry of the project, for this field. Either language reads a date with its day first. */
export const shown = (field, entry) => (follows(field) ? swapped(entry).replace(/^(\d{4})-(\d\d)-(\d\d)$/, "$3/$2/$1") : entry);
