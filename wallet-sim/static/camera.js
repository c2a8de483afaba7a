// Scans with the camera. Frames go to the wallet, on this same machine, until
// it finds a code; the code is then scanned as if it had been pasted.

const live = /** @type {HTMLElement} */ (document.getElementById("live"));
const frameSide = 960;
const framePause = 150;

/** @type {Record<string, string>} */
const failures = {
  NotAllowedError: "The camera was refused. Allow it in your browser’s settings for this page, or paste the code or choose a picture below.",
  NotFoundError: "No camera was found. Paste the code or choose a picture below.",
};

/** @type {MediaStream | undefined} */
let stream;
let message = "";

const panel = () => document.getElementById("camera");

/** @param {string} selector */
const part = (selector) => /** @type {HTMLElement | null | undefined} */ (panel()?.querySelector(selector));

function draw() {
  panel()?.toggleAttribute("data-on", stream !== undefined);
  part("[role=status]")?.replaceChildren(...(message ? [message] : []));
}

function stop(why = "") {
  const focused = panel()?.contains(document.activeElement);
  stream?.getTracks().forEach((track) => track.stop());
  [stream, message] = [undefined, why];
  draw();
  if (focused) part(".start")?.focus();
}

/** Returns the text of the code in view, or "". @param {HTMLVideoElement} video */
async function look(video) {
  const scale = Math.min(1, frameSide / Math.max(video.videoWidth, video.videoHeight));
  const canvas = new OffscreenCanvas(video.videoWidth * scale, video.videoHeight * scale);
  canvas.getContext("2d")?.drawImage(video, 0, 0, canvas.width, canvas.height);
  const body = new FormData();
  body.append("frame", await canvas.convertToBlob({ type: "image/jpeg", quality: 0.85 }));
  const response = await fetch("?do=find-code", { method: "POST", body });
  if (!response.ok) throw new Error(response.statusText);
  return response.text();
}

/** @param {HTMLVideoElement} video @param {MediaStream} mine */
async function watch(video, mine) {
  video.srcObject = mine;
  await video.play();
  while (stream === mine) {
    const code = await look(video);
    if (code && stream === mine) {
      stop();
      const field = /** @type {HTMLInputElement} */ (document.getElementById("link"));
      field.value = code;
      field.form?.requestSubmit();
    }
    await new Promise((resolve) => setTimeout(resolve, framePause));
  }
}

/** @param {HTMLVideoElement} video */
async function start(video) {
  let mine;
  try {
    mine = await navigator.mediaDevices.getUserMedia({ video: { facingMode: "environment", width: { ideal: frameSide } } });
    stop(); // a second press may have got here first
    [stream, message] = [mine, "Hold the code in view."];
    if (!video.isConnected || document.hidden) return stop();
    draw();
    part(".stop")?.focus();
    await watch(video, mine);
  } catch (error) {
    if (mine && stream !== mine) return;
    stop(failures[/** @type {Error} */ (error).name] ?? "The camera is not working. Paste the code or choose a picture below.");
  }
}

live.addEventListener("click", (event) => {
  const target = /** @type {Element} */ (event.target);
  if (target.closest("#camera .start")) start(/** @type {HTMLVideoElement} */ (part("video")));
  if (target.closest("#camera .stop")) stop();
});
live.addEventListener("shown", () => (panel() ? draw() : stop()));
addEventListener("popstate", () => stop());
document.addEventListener("visibilitychange", () => stream && stop());

export {};
