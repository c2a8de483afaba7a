// Frames the web site of the member that data-member names.

const siteName = /** @type {HTMLElement} */ (document.getElementById("site-name"));
const site = /** @type {HTMLIFrameElement} */ (document.getElementById("site"));

let shownSite = "";

function showSite() {
  const name = site.dataset.member ?? "";
  if (name === shownSite) return;
  shownSite = name;
  site.title = siteName.textContent = `The ${site.dataset.owner || name}’s web site`;
  // Setting src would give the Back button a second entry for each step.
  site.contentWindow?.location.replace(new URL(`/${name}/`, location.href));
}

function followSite() {
  const body = site.contentDocument?.body;
  if (!body) return;
  const fit = () => (site.style.height = `${body.offsetHeight}px`);
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(body);
}

site.addEventListener("load", followSite);
new MutationObserver(showSite).observe(site, { attributeFilter: ["data-member"] });
showSite();
