// Follows the link marked data-follow as soon as the page has one.
"use strict";

{
  const page = /** @type {HTMLElement} */ (document.getElementById("live"));
  const leave = () => {
    const link = page.querySelector("a[data-follow]");
    if (!(link instanceof HTMLAnchorElement)) return;
    page.removeEventListener("shown", leave); // the link works only once
    location.replace(link.href);
  };
  page.addEventListener("shown", leave);
  leave();
}
