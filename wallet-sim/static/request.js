// Takes the person through a request one attribute at a time, and then a
// summary. It is all one form, of which request.css shows a part.

const live = /** @type {HTMLElement} */ (document.getElementById("live"));

/** The step of each request that is being gone through. @type {WeakMap<Element, number>} */
const steps = new WeakMap();

/** @param {Element} request */
function draw(request) {
  const step = steps.get(request);
  const attributes = [...request.querySelectorAll(".attribute")];
  attributes.forEach((attribute, i) => attribute.classList.toggle("current", i === step));
  if (step === undefined) return request.removeAttribute("data-stage");
  const finished = step >= attributes.length;
  request.setAttribute("data-stage", finished ? "summary" : "one");
  request.querySelector(".progress")?.replaceChildren(finished ? "Summary" : `Step ${step + 1} of ${attributes.length}`);
}

live.addEventListener("click", (event) => {
  const button = /** @type {Element} */ (event.target).closest(".stepwise, .next, .previous");
  const request = button?.closest(".request");
  if (!button || !request) return;
  const step = steps.get(request);
  const needed = /** @type {HTMLInputElement | null} */ (request.querySelector(".current input:invalid"));
  if (step === undefined) steps.set(request, 0);
  else if (button.matches(".next") && needed) return void needed.reportValidity();
  else if (button.matches(".next")) steps.set(request, step + 1);
  else if (button.matches(".previous") && step > 0) steps.set(request, step - 1);
  else steps.delete(request);
  draw(request);
  /** @type {HTMLElement | null} */ (request.querySelector(steps.has(request) ? ".progress" : ".stepwise"))?.focus();
});

live.addEventListener("shown", () => live.querySelectorAll(".request").forEach(draw));

// Enter in a box would press the form's first button, and so answer for her.
live.addEventListener("keypress", (event) => {
  if (event.key === "Enter" && /** @type {Element} */ (event.target).matches(".request input")) event.preventDefault();
});

export {};
