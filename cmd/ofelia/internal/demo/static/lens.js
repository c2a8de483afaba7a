// Lends a phone a camera. A button of the class "scan" shows while the frame
// data-from has a QR code to scan, and gives it to the phone in the frame data-to.

const lookInterval = 100;

/** @param {string | undefined} id */
const frame = (id) => /** @type {HTMLIFrameElement | null} */ (document.getElementById(id ?? ""));

/** @param {HTMLElement} button */
function codeFor(button) {
  const page = frame(button.dataset.from)?.contentDocument;
  /** @type {HTMLImageElement | null | undefined} */
  const code = page?.querySelector("img.qr:not(.emergency-card)");
  return code?.checkVisibility() && !page?.getElementById("pairing") ? code : undefined;
}

/**
 * Takes a phone to its screen for scanning. One that is off has none.
 * @param {Document} phone
 */
async function pictureField(phone) {
  phone.getElementById("tab-scan")?.click();
  for (let tries = 0; tries < 100 && !phone.getElementById("picture"); tries++) {
    await new Promise((resolve) => setTimeout(resolve, lookInterval));
  }
  return /** @type {HTMLInputElement | null} */ (phone.getElementById("picture"));
}

/**
 * The phone gets the picture's pixels and nothing else, as a camera would.
 * @param {HTMLElement} button
 */
async function scan(button) {
  const code = codeFor(button);
  const phone = frame(button.dataset.to);
  if (!code || !phone?.contentDocument) return;
  phone.scrollIntoView({ block: "nearest" });
  await code.decode();
  const canvas = new OffscreenCanvas(code.naturalWidth, code.naturalHeight);
  canvas.getContext("2d")?.drawImage(code, 0, 0);
  const photo = new DataTransfer();
  photo.items.add(new File([await canvas.convertToBlob()], "photo.png", { type: "image/png" }));
  const field = await pictureField(phone.contentDocument);
  if (!field) return;
  field.files = photo.files;
  field.form?.requestSubmit();
}

for (const button of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("button.scan"))) {
  button.addEventListener("click", () => scan(button));
  setInterval(() => (button.hidden = !codeFor(button)), lookInterval);
}
