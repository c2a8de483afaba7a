// Keeps the element "live" as the server renders it, and posts forms in place.
// templates/layout.html says what the markup must look like.
//
// It is neither deferred nor a module, so that no form can be sent before it runs.
"use strict";

// A browser opens six connections to one host over HTTP/1.1, for all its tabs
// and frames together. Streams may hold this many; the other pages poll.
const streamSlots = 4;
const retryDelay = 1000;

/** @type {HTMLElement} */
let live;
/** @type {HTMLElement} */
let offline;

/** Each part's HTML as the server sent it. @type {WeakMap<Element, string>} */
const sources = new WeakMap();

/** Ends the current stream, so that the next starts at once. */
let restart = () => {};

/** @param {Element} part */
function remember(part) {
  sources.set(part, part.outerHTML);
  if (part.hasAttribute("data-parts")) [...part.children].forEach(remember);
}

/**
 * Gives parent the children of next, and returns those that are new.
 * @param {Element} parent
 * @param {ParentNode} next
 * @returns {Element[]}
 */
function patch(parent, next) {
  const current = new Map([...parent.children].map((part) => [part.id, part]));
  /** @type {Element[]} */
  const added = [];
  const parts = [...next.children].map((part) => {
    const old = current.get(part.id);
    if (old?.hasAttribute("data-parts")) {
      added.push(...patch(old, part));
      return old;
    }
    if (old && sources.get(old) === part.outerHTML) return old;
    if (old?.hasAttribute("data-keep")) {
      sources.set(old, part.outerHTML);
      added.push(...mend(old, part));
      return old;
    }
    remember(part);
    added.push(part);
    return part;
  });
  for (const old of [...parent.children]) if (!parts.includes(old)) old.remove();
  parts.forEach((part, i) => {
    if (parent.children[i] !== part) parent.insertBefore(part, parent.children[i] ?? null);
  });
  return added;
}

/** What the person or a script has set, and the server does not know. */
const ownAttributes = ["open", "aria-busy", "tabindex"];
const complaint = ".problem[role=alert]";

/**
 * Tells which nodes may stand for each other. A tick must never pass to a box that means something else.
 * @param {Node} node
 */
function identity(node) {
  if (!(node instanceof Element)) return node.nodeName;
  const meaning = node.matches("[type=checkbox], [type=radio], option") ? node.getAttribute("value") : null;
  return JSON.stringify([node.localName, meaning, ...["id", "name", "type"].map((name) => node.getAttribute(name))]);
}

/**
 * Makes old look like next in place, so that its controls keep their state and
 * the focus. It returns the elements that are new.
 * @param {Element} old
 * @param {Element} next
 * @returns {Element[]}
 */
function mend(old, next) {
  for (const name of new Set([...old.getAttributeNames(), ...next.getAttributeNames()])) {
    const value = next.getAttribute(name);
    if (ownAttributes.includes(name) || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const spare = [...old.childNodes].filter((node) => !(node instanceof Element && node.matches(complaint)));
  /** @type {Element[]} */
  const added = [];
  const nodes = [...next.childNodes].map((node) => {
    const wanted = identity(node);
    const at = spare.findIndex((candidate) => identity(candidate) === wanted);
    const twin = at < 0 ? undefined : spare.splice(at, 1)[0];
    if (!twin) {
      if (node instanceof Element) added.push(node);
    } else if (twin instanceof Element && node instanceof Element) {
      added.push(...mend(twin, node));
    } else if (twin.nodeValue !== node.nodeValue) {
      twin.nodeValue = node.nodeValue;
    }
    return twin ?? node;
  });
  spare.forEach((node) => node.remove());
  nodes.forEach((node, i) => {
    // Moving an element would take the focus from it, so text gives way.
    while (node instanceof Element && node.parentNode === old && old.childNodes[i] instanceof Text) old.childNodes[i]?.remove();
    if (old.childNodes[i] !== node) old.insertBefore(node, old.childNodes[i] ?? null);
  });
  return added;
}

/** @param {string} html */
function parse(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  return template.content;
}

/** @param {string} html */
function show(html) {
  const focused = document.activeElement;
  const added = patch(live, parse(html));
  const wanted = added.map((part) => part.querySelector("[autofocus]")).find(Boolean);
  if (wanted instanceof HTMLElement) {
    wanted.focus();
  } else if (focused && !focused.isConnected && document.hasFocus()) {
    // Keyboard users carry on from the part that replaced theirs.
    const part = added[0] ?? live;
    // Tab would skip the whole of a details that had been given a tabindex.
    const heir = /** @type {HTMLElement} */ (part.querySelector(":scope > summary") ?? part);
    if (heir.tabIndex < 0) heir.tabIndex = -1;
    heir.focus({ preventScroll: true });
  }
  added.find((part) => part.hasAttribute("data-reveal"))?.scrollIntoView({ block: "nearest" });
  added.forEach(submitAutomatic);
  live.dispatchEvent(new Event("shown"));
}

/** @param {Element} part */
function submitAutomatic(part) {
  for (const form of [part, ...part.querySelectorAll("form")]) {
    if (form instanceof HTMLFormElement && form.hasAttribute("data-auto")) form.requestSubmit();
  }
}

/**
 * Follows the event stream until it ends, or just for its first event.
 * @param {boolean} hold
 * @returns {Promise<void>}
 */
function listen(hold) {
  return new Promise((resolve) => {
    const events = new EventSource(`?events${location.search.replace("?", "&")}`);
    let heard = false;
    const pause = () => {
      events.close();
      setTimeout(resolve, retryDelay);
    };
    restart = () => {
      events.close();
      resolve();
    };
    events.onmessage = (event) => {
      heard = offline.hidden = true;
      if (!hold) pause();
      show(JSON.parse(event.data));
    };
    events.onerror = () => {
      offline.hidden = heard;
      pause();
    };
  });
}

async function listenInFreeSlot() {
  if (!navigator.locks) return listen(true);
  for (let slot = 0; slot < streamSlots; slot++) {
    const held = await navigator.locks.request(`ofelia-stream-${slot}`, { ifAvailable: true }, async (lock) => {
      if (lock) await listen(true);
      return lock !== null;
    });
    if (held) return;
  }
  return listen(false);
}

async function follow() {
  for (;;) {
    if (document.hidden) {
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    } else {
      await listenInFreeSlot().catch(() => listen(false)); // locks are refused where storage is blocked
    }
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
async function post(form, button) {
  const action = button?.getAttribute("formaction") ?? form.action;
  form.querySelector(complaint)?.remove();
  form.ariaBusy = "true";
  try {
    const response = await fetch(action, { method: "POST", body: new FormData(form, button) });
    const reply = await response.text();
    if (response.ok) {
      if (!form.hasAttribute("data-draft")) {
        if (!form.closest("#live") || form.closest("[data-keep]")) form.reset();
        form.closest("details")?.removeAttribute("open");
      }
      document.getElementById("replies")?.append(parse(reply));
      document.dispatchEvent(new CustomEvent("posted", { detail: form }));
    } else {
      complain(form, reply);
    }
  } catch {
    complain(form, "No connection. Try again in a moment.");
  }
  form.ariaBusy = null;
  restart(); // the reply may have set a cookie
}

/**
 * @param {HTMLFormElement} form
 * @param {string} text
 */
function complain(form, text) {
  const problem = Object.assign(document.createElement("p"), { className: "problem", role: "alert", textContent: text });
  form.append(problem);
  form.closest("details")?.setAttribute("open", "");
  problem.scrollIntoView({ block: "nearest" });
}

document.addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.hasAttribute("data-leave")) return;
  event.preventDefault();
  if (form.method === "dialog") {
    form.closest("dialog")?.remove(); // not merely hidden: it may hold a secret
  } else if (!form.ariaBusy) {
    post(form, event.submitter);
  }
});
document.addEventListener("visibilitychange", () => restart());
addEventListener("popstate", () => restart());
document.addEventListener("DOMContentLoaded", () => {
  live = /** @type {HTMLElement} */ (document.getElementById("live"));
  offline = /** @type {HTMLElement} */ (document.getElementById("offline"));
  [...live.children].forEach(remember);
  [...live.children].forEach(submitAutomatic);
  follow();
});
