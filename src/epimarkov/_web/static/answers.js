// A question whose answer must be typed or picked from many has a button that leads to its control.

document.addEventListener("click", ({ target }) => {
  const { form, field } = target.closest("[data-leads]")?.dataset ?? {};
  if (!form) return;
  const controls = [...(document.querySelector(`form[data-input="${form}"]`)?.elements ?? [])];
  const control = controls.find(({ name }) => name?.split(":")[0] === field);
  control?.closest("details")?.setAttribute("open", "");
  control?.focus();
});
