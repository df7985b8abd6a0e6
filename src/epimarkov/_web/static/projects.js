// Which project this tab has open, and the list of them all.

import { sendable } from "./editor.js";
import { act, byId, forGood, forThisTab, hear, whenDrawn } from "./link.js";
import { go } from "./tabs.js";

const dialog = byId("projects");
let picked = "";
const showPicked = () => byId("picker") && (byId("picker").value = picked);

hear("standing", (standing) => {
  forThisTab.set("project", standing.place);
  document.body.dataset.saved = standing.saved;
  picked = standing.picked;
  showPicked();
});
whenDrawn(({ id }) => id === "picking" && showPicked());
byId("picking").addEventListener("change", ({ target }) => act("open", { key: (picked = target.value) }));

byId("show-projects").addEventListener("click", () => {
  act("refresh");
  dialog.showModal();
});
byId("close-projects").addEventListener("click", () => dialog.close());
hear("opened", ({ tab }) => {
  dialog.close();
  if (tab) go(tab);
});

dialog.addEventListener("click", ({ target }) => {
  const { act: what, rename, key, title } = target.closest("button")?.dataset ?? {};
  if (what === "open") dialog.close();
  const name = rename && prompt(rename, title);
  if (name?.trim()) act("rename", { key, name: sendable(name) });
});

// Another app may have changed the project meanwhile.
window.addEventListener("focus", () => act("refresh"));

// The cookie now holds the token, which need not stay in view.
history.replaceState(null, "", location.pathname);

const drafts = forGood.keys().filter((key) => key.startsWith("draft."));
hear("adopted", (adopted) => adopted.drafts.forEach(forGood.remove));
act("start", {
  place: forThisTab.get("project") ?? "",
  drafts: Object.fromEntries(drafts.map((key) => [key, sendable(forGood.get(key))])),
});
