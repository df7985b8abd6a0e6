// Says so where a table or a formula is wider than its place. Many systems hide the scrollbar.

import { byId, whenDrawn } from "./link.js";

const WIDE = ".wide, .problem pre";

function mark(box) {
  const hidden = box.scrollWidth - box.clientWidth;
  if (hidden > 2) box.dataset.scrolls = byId("scrolls").textContent.trim();
  else delete box.dataset.scrolls;
  box.toggleAttribute("data-more", hidden - box.scrollLeft > 2);
}

// Marking changes a box's height, which must not happen while sizes are being reported.
const sizes = new ResizeObserver((changes) => requestAnimationFrame(() => changes.forEach(({ target }) => mark(target))));
whenDrawn(() => {
  sizes.disconnect();
  for (const box of document.querySelectorAll(WIDE)) sizes.observe(box);
});
document.addEventListener("scroll", ({ target }) => target.matches?.(WIDE) && mark(target), true);
