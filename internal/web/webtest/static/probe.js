// The half of a Browser that runs in the page. It only looks: keys do the rest.
"use strict";

Object.assign(globalThis, { webtest: (() => {
  const controls = "a[href], button, input, select, textarea, summary, [role], [tabindex]";

  /** @param {string | null | undefined} text */
  const tidy = (text) => (text ?? "").replace(/\s+/g, " ").trim();

  /** @param {Element} control @returns {Element[]} */
  const labels = (control) => [...(/** @type {HTMLInputElement} */ (control).labels ?? [])];

  /** The text of a node, less that of a list or a field inside it. @param {Node} node @returns {string} */
  function wording(node) {
    if (["SELECT", "TEXTAREA"].includes(node.nodeName)) return "";
    return node.nodeType === Node.TEXT_NODE ? node.textContent ?? "" : [...node.childNodes].map(wording).join("");
  }

  /** @param {Element} control */
  function names(control) {
    const labelledBy = (control.ariaLabelledByElements ?? []).map(wording).join(" ");
    return [labelledBy, control.ariaLabel, ...labels(control).map(wording), wording(control)].map(tidy);
  }

  /** @param {string} target @returns {Element | undefined} */
  function find(target) {
    const [, frame, selector, name] = /^(?:(\S+) >> )?(.*?)(?:(?:^|\s|(?<=>> ))name=(.*))?$/s.exec(target) ?? [];
    const root = frame ? /** @type {HTMLIFrameElement | null} */ (document.getElementById(frame))?.contentDocument : document;
    if (!root || root.readyState === "loading") return undefined;
    const matches = name === undefined
      ? [...root.querySelectorAll(selector)]
      : [...root.querySelectorAll(controls)].filter((e) => names(e).includes(name) && (!selector || e.closest(selector)));
    return matches.find((e) => e.checkVisibility({ visibilityProperty: true }));
  }

  /** @param {Element} e */
  function outlined(e) {
    const style = getComputedStyle(e);
    const transparent = /^rgba\(.*, 0\)$/.test(style.outlineColor);
    return style.outlineStyle !== "none" && parseFloat(style.outlineWidth) > 0 && !transparent &&
      e.checkVisibility({ opacityProperty: true }) && e.getBoundingClientRect().width > 1;
  }

  /** The element of the top page that is, or frames, e. @param {Element} e */
  const host = (e) => e.ownerDocument.defaultView?.frameElement ?? e;

  /** @param {Element} e */
  const focused = (e) => e.ownerDocument.activeElement === e && document.activeElement === host(e);

  /** @param {Element | null} a @param {Element} b */
  function sameRadioGroup(a, b) {
    const [one, other] = /** @type {HTMLInputElement[]} */ ([a, b]);
    return one?.type === "radio" && other.type === "radio" && one.name === other.name && one.form === other.form;
  }

  /** Says how to bring the focus nearer to a control. @param {Element} control */
  function nextMove(control) {
    if (control.matches(":disabled, form[aria-busy=true] *")) return "wait";
    // The last stop in a date or time field is its picker's button, which takes no typing.
    if (focused(control) && control.matches("input:not(:focus)")) return "back";
    if (focused(control)) return [control, ...labels(control)].some(outlined) ? "arrived" : "unmarked";
    const inside = host(control) === control || document.activeElement === host(control);
    const [from, to] = inside ? [control.ownerDocument.activeElement, control] : [document.activeElement, host(control)];
    if (sameRadioGroup(from, to)) return "arrow";
    return from && from.compareDocumentPosition(to) & Node.DOCUMENT_POSITION_PRECEDING ? "back" : "forward";
  }

  /** @type {AbortController | undefined} */
  let aiming;

  /**
   * Watches for an event on the focused control. Until it comes, input that
   * would land elsewhere is dropped.
   * @param {Element} control
   * @param {string} type
   */
  function aim(control, type) {
    if (!focused(control)) return false;
    const watch = (aiming = new AbortController());
    const options = { capture: true, signal: watch.signal };
    const view = control.ownerDocument.defaultView;
    view?.addEventListener(type, (event) => event.target === control && watch.abort(), options);
    for (const stray of ["keydown", "keypress", "beforeinput"]) {
      view?.addEventListener(stray, (event) => event.target === control || event.preventDefault(), options);
    }
    return true;
  }

  /** Ends the watch, and says whether its event failed to come. */
  function missed() {
    const waiting = aiming?.signal.aborted === false;
    aiming?.abort();
    return waiting;
  }

  /** @param {Element} e */
  const startTag = (e) => e.outerHTML.slice(0, Math.min(120, e.outerHTML.indexOf(">") + 1));

  function overflow() {
    const { scrollWidth, clientWidth } = document.documentElement;
    if (scrollWidth <= clientWidth) return [];
    const beyond = [...document.body.querySelectorAll("*")].filter((e) => e.getBoundingClientRect().right > clientWidth);
    return [`the page scrolls sideways by ${scrollWidth - clientWidth}px: ${beyond.slice(0, 5).map(startTag).join(" ")}`];
  }

  /** @typedef {{id: string, impact: string, nodes: {html: string, failureSummary: string}[]}} Violation */

  async function violations() {
    // A colour that is still changing has neither scheme's contrast.
    for (const animation of document.getAnimations()) if (animation instanceof CSSTransition) animation.finish();
    const options = { iframes: false, preload: false, selectors: false, resultTypes: ["violations"] };
    /** @type {{violations: Violation[]}} */
    const results = await Reflect.get(globalThis, "axe").run(document, options);
    return results.violations
      .filter(({ impact }) => impact === "serious" || impact === "critical")
      .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html.slice(0, 200)}: ${tidy(node.failureSummary)}`));
  }

  return { find, nextMove, aim, missed, overflow, violations };
})() });
