// Building elements. Strings only ever become text nodes, so nobody's text can become markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Make an element, as in h("p.hint", {title: "…"}, "text", child). An "on…" attribute is a listener. */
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

/** Replace an element's children. Nested lists are flattened, and false or empty ones are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

const shown = new WeakMap();

/** Rebuild an element only if `inputs` have changed, so that the focus and half-typed text survive. */
export function refresh(element, inputs, build) {
  const key = JSON.stringify(inputs);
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

/** Make a description list from [term, value] pairs, leaving out those with no value. */
export const termList = (pairs, style = "") =>
  h(
    `dl.terms.${style}`,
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

const TOAST_TIME = 4000; // ms. A plain confirmation needs only a glance.
const WARNING_TIME = 15000; // ms. A warning or a refusal has to be read.
let fading;

/** Show a message at the foot of the page for a few seconds. */
export function toast(message, tone = "") {
  const element = document.getElementById("toast");
  element.className = tone;
  element.textContent = message;
  clearTimeout(fading);
  fading = setTimeout(() => (element.textContent = ""), tone ? WARNING_TIME : TOAST_TIME);
}
