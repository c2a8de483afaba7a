// Leaves a form with data-download to the browser, which saves the reply as a
// file. live.js would post it in place, and show the reply.

addEventListener(
  "submit",
  (event) => {
    if (/** @type {Element} */ (event.target).hasAttribute("data-download")) event.stopPropagation();
  },
  { capture: true },
);

export {};
