// Frames the web site of the member that data-member names, and lends the phone a camera.

const siteName = /** @type {HTMLElement} */ (document.getElementById("site-name"));
const scanButton = /** @type {HTMLButtonElement} */ (document.getElementById("scan"));
const site = /** @type {HTMLIFrameElement} */ (document.getElementById("site"));
const phone = /** @type {HTMLIFrameElement} */ (document.getElementById("phone"));

let shownSite = "";

function showSite() {
  const name = site.dataset.member ?? "";
  if (name === shownSite) return;
  shownSite = name;
  scanButton.hidden = true;
  site.title = siteName.textContent = `The ${site.dataset.owner || name}’s web site`;
  // Setting src would give the Back button a second entry for each step.
  site.contentWindow?.location.replace(new URL(`/${name}/`, location.href));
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
new MutationObserver(showSite).observe(site, { attributeFilter: ["data-member"] });
showSite();
