// Shows the step that the address names, and has site.js frame its site.

const story = /** @type {HTMLElement} */ (document.getElementById("live"));

function showStep() {
  const links = [...story.querySelectorAll("a")].filter((link) => link.dataset.site);
  const current = links.find((link) => link.hash === location.hash) ?? links.find((link) => !link.matches(".done")) ?? links[0];
  if (!current) return;
  history.replaceState(null, "", current.hash);
  for (const link of links) {
    link.ariaCurrent = link === current ? "step" : null;
    document.getElementById(`step-${link.hash.slice(1)}`)?.toggleAttribute("hidden", link !== current);
  }
  document.getElementById("site")?.setAttribute("data-member", current.dataset.site ?? "");
}

addEventListener("hashchange", () => {
  showStep();
  // "Next" has just been hidden, and the keyboard's place with it.
  /** @type {HTMLElement | null} */ (story.querySelector("[aria-current]"))?.focus();
});
new MutationObserver(showStep).observe(story, { childList: true, subtree: true });
showStep();
