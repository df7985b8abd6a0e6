// Uploads and downloads. Both go over the socket, so they have progress, limits and errors like other work.

import { act, byId, hear } from "./link.js";

export function save(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

hear("download", ({ name, content }) => {
  const characters = atob(content);
  const bytes = new Uint8Array(characters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = characters.charCodeAt(k);
  save(name, bytes);
});

for (const input of document.querySelectorAll("[data-upload]")) {
  input.addEventListener("change", () => {
    const [file] = input.files;
    if (!file) return;
    byId("unread").hidden = true;
    const fits = file.size <= input.dataset.most * 1e6;
    byId(`large-${input.dataset.upload}`).hidden = fits;
    if (fits) {
      const reader = new FileReader();
      reader.onload = () => {
        const content = reader.result.split(";base64,")[1] ?? "";
        act(`upload_${input.dataset.upload}`, { name: file.name, content });
      };
      reader.onerror = () => (byId("unread").hidden = false);
      reader.readAsDataURL(file);
    }
    // The same file can then be chosen again, once it is mended.
    input.value = "";
  });
}

document.addEventListener("click", ({ target }) => {
  const { copy, save: saved, as } = target.closest("button")?.dataset ?? {};
  if (saved) save(as, `${byId(saved).textContent}\n`);
  if (copy) {
    getSelection().selectAllChildren(byId(copy));
    navigator.clipboard?.writeText(byId(copy).textContent).catch(() => {});
  }
});
