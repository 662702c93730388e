// Building elements. Strings only ever become text nodes, so nobody's text can become markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** h("p.hint", {title: "…"}, "text", child). Attributes are optional; "on…" ones are listeners. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

const shown = new WeakMap();

/** Rebuilds only when `facts` differ from last time, so that focus and half-typed text survive. */
export function refresh(element, facts, build) {
  const key = JSON.stringify(facts);
  if (shown.get(element) === key) return;
  shown.set(element, key);
  const focused = element.contains(document.activeElement) && document.activeElement;
  fill(element, build());
  if (!focused) return;
  const controls = [...element.querySelectorAll("input, button, a")];
  const successor = controls.find(({ textContent }) => textContent === focused.textContent) ?? controls[0];
  successor?.focus({ preventScroll: true });
}

export const button = (label, onclick, style = "") =>
  h(`button.${style}`, { type: "button", onclick }, label);

export const badge = (text, tone = "") => h(`span.badge.${tone}`, text);

/** A list of [term, value], without those that have no value. */
export const facts = (pairs, style = "") =>
  h(
    `dl.facts.${style}`,
    pairs.map(([term, value]) => value && h("div", h("dt", term), h("dd", value))),
  );

export const table = (headings, rows) =>
  h(
    "div.scrolls",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          headings.map((text) => h("th", text)),
        ),
      ),
      h("tbody", rows),
    ),
  );

let fading;

/** A passing message at the foot of the page. */
export function tell(message, tone = "") {
  const told = document.getElementById("told");
  told.className = tone;
  told.textContent = message;
  clearTimeout(fading);
  fading = setTimeout(() => (told.textContent = ""), tone ? 15000 : 4000);
}
