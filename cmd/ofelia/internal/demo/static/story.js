// Shows the step that the address names, and lends the phone a camera.

const story = /** @type {HTMLElement} */ (document.getElementById("live"));
const siteName = /** @type {HTMLElement} */ (document.getElementById("site-name"));
const scanButton = /** @type {HTMLButtonElement} */ (document.getElementById("scan"));
const site = /** @type {HTMLIFrameElement} */ (document.getElementById("site"));
const phone = /** @type {HTMLIFrameElement} */ (document.getElementById("phone"));

let shownSite = "";

function showStep() {
  const links = [...story.querySelectorAll("a")].filter((link) => link.dataset.site);
  const current = links.find((link) => link.hash === location.hash) ?? links.find((link) => !link.matches(".done")) ?? links[0];
  if (!current) return;
  history.replaceState(null, "", current.hash);
  for (const link of links) {
    link.ariaCurrent = link === current ? "step" : null;
    document.getElementById(`step-${link.hash.slice(1)}`)?.toggleAttribute("hidden", link !== current);
  }
  const name = current.dataset.site ?? "";
  if (name !== shownSite) {
    shownSite = name;
    scanButton.hidden = true;
    site.title = siteName.textContent = `The ${name}’s web site`;
    // Setting src would give the Back button a second entry for each step.
    site.contentWindow?.location.replace(new URL(`${name}/`, location.href));
  }
}

/** @returns {HTMLImageElement | null | undefined} */
function shownCode() {
  return site.contentDocument?.querySelector("img.qr");
}

function followSite() {
  const body = site.contentDocument?.body;
  if (!body) return;
  const fit = () => {
    site.style.height = `${body.offsetHeight}px`;
    scanButton.hidden = !shownCode() || body.querySelector("#pairing") !== null;
  };
  new MutationObserver(fit).observe(body, { childList: true, subtree: true, attributes: true });
  site.contentWindow?.addEventListener("resize", fit);
  fit();
}

// The phone gets the picture's pixels and nothing else, as a camera would.
async function scan() {
  const code = shownCode();
  const input = /** @type {HTMLInputElement | null | undefined} */ (phone.contentDocument?.getElementById("picture"));
  if (!code || !input) return;
  await code.decode();
  const canvas = new OffscreenCanvas(code.naturalWidth, code.naturalHeight);
  canvas.getContext("2d")?.drawImage(code, 0, 0);
  const photo = new DataTransfer();
  photo.items.add(new File([await canvas.convertToBlob()], "photo.png", { type: "image/png" }));
  input.files = photo.files;
  input.form?.requestSubmit();
  phone.scrollIntoView({ block: "nearest" });
}

scanButton.addEventListener("click", scan);
site.addEventListener("load", followSite);
addEventListener("hashchange", () => {
  showStep();
  // "Next" has just been hidden, and the keyboard's place with it.
  /** @type {HTMLElement | null} */ (story.querySelector("[aria-current]"))?.focus();
});
new MutationObserver(showStep).observe(story, { childList: true, subtree: true });
showStep();
