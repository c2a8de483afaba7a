// Changes screen without loading a page, so that a half-answered request and
// the recovery phrase stay as they are. live.js follows the address.

const live = /** @type {HTMLElement} */ (document.getElementById("live"));
let moving = false;
const noticed = new WeakSet();

/** @param {string} query */
function go(query) {
  if (query !== location.search) history.pushState(null, "", query);
  dispatchEvent(new PopStateEvent("popstate"));
}

addEventListener("popstate", () => (moving = true));

document.addEventListener("click", (event) => {
  const query = /** @type {Element} */ (event.target).closest("a[href^='?screen=']")?.getAttribute("href");
  if (!query || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  // Requests fold to one line, to let her look something up before she answers.
  for (const request of live.querySelectorAll(".waiting")) request.toggleAttribute("open", query === "?screen=home");
  go(query);
});

document.addEventListener("posted", (event) => {
  const next = /** @type {CustomEvent<HTMLFormElement>} */ (event).detail.dataset.then;
  if (next) go(`?screen=${next}`);
});

live.addEventListener("shown", () => {
  const heading = live.querySelector("h1");
  document.title = heading ? `${heading.textContent} · Wallet` : "Wallet";
  const news = [...live.querySelectorAll("#notices > *")].filter((notice) => !noticed.has(notice));
  news.forEach((notice) => noticed.add(notice));
  if (moving || news.length > 0) scrollTo(0, 0);
  if (moving && document.hasFocus()) heading?.focus({ preventScroll: true });
  moving = false;
  // A grant's days and hours are those of the place where she is.
  for (const field of live.querySelectorAll("[name=zone]")) field.setAttribute("value", Intl.DateTimeFormat().resolvedOptions().timeZone);
});

export {};
