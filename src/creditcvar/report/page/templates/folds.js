"use strict";

// Recent browsers do both of these unaided: they open a fold for a link, and print what is folded.
function openFoldOf(hash) {
  const target = document.getElementById(hash.slice(1));
  const fold = target && target.closest("details");
  if (fold) fold.open = true;
}

document.addEventListener("click", ({ target }) => openFoldOf(target.hash || ""));
openFoldOf(location.hash);

addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  closed.forEach((fold) => (fold.open = true));
  addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)), { once: true });
});
