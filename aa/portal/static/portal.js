// Shows one record at a time, and only while the live page vouches for its stamp.
"use strict";

{
  /** @param {string} id */
  const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
  const replies = part("replies");
  const withdrawn = part("withdrawn");

  const review = () => {
    const record = replies.querySelector(".record");
    const stamps = [...part("live").querySelectorAll("[data-stamp]")].map((role) => role.getAttribute("data-stamp"));
    // Without a connection, no word of a revocation would arrive.
    if (record && !(stamps.includes(record.getAttribute("data-stamp")) && part("offline").hidden)) {
      replies.replaceChildren();
      withdrawn.hidden = false;
    }
    if (!document.getElementById("signed-in")) withdrawn.hidden = true;
  };

  document.addEventListener("posted", () => {
    const latest = replies.lastElementChild;
    if (!latest) return;
    replies.replaceChildren(latest);
    withdrawn.hidden = true;
    latest.querySelector("h2")?.focus();
    review();
  });
  part("live").addEventListener("shown", review);
  new MutationObserver(review).observe(part("offline"), { attributeFilter: ["hidden"] });
  // The browser may keep a page that has been left, and show it to whoever presses Back.
  addEventListener("pagehide", () => replies.replaceChildren());
}
