// Reloads the phone when it is switched on or off, since it is then another page.

const page = /** @type {HTMLElement} */ (document.getElementById("live"));
const handset = /** @type {HTMLIFrameElement} */ (document.getElementById("phone"));

const power = () => document.getElementById("power")?.dataset.on;
let shownPower = power();

new MutationObserver(() => {
  if (power() === shownPower) return;
  shownPower = power();
  handset.contentWindow?.location.replace(handset.src);
}).observe(page, { childList: true });
