// Building elements. Text only ever goes in as text nodes, so no key or value is parsed as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function path(classes, d) {
  return svg("path", { class: classes, d });
}

function text(classes, x, y, anchor, content) {
  return svg("text", { class: classes, x, y, "text-anchor": anchor }, content);
}

// The outlines of marks around (x, y), which reach r from it.
const shapes = {
  circle: (x, y, r) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0z`,
  square: (x, y, r) => `M${x - r},${y - r}h${2 * r}v${2 * r}h${-2 * r}z`,
  diamond: (x, y, r) => `M${x},${y - 1.3 * r}l${1.3 * r},${1.3 * r}l${-1.3 * r},${1.3 * r}l${-1.3 * r},${-1.3 * r}z`,
  triangle: (x, y, r) => `M${x},${y - 1.3 * r}l${1.2 * r},${2.2 * r}h${-2.4 * r}z`,
  cross: (x, y, r) => `M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`,
  line: (x, y, r) => `M${x - 2 * r},${y}h${4 * r}`,
  upright: (x, y, r) => `M${x},${y - 1.5 * r}v${3 * r}`,
};

// showLegend fills a list from entries of a name, a shape and its classes.
function showLegend(list, entries) {
  list.replaceChildren(...entries.map(([name, shape, classes]) =>
    html("li", {}, svg("svg", { width: 16, height: 14, "aria-hidden": true }, path(classes, shapes[shape](8, 7, 4))), name)));
}

// onResize calls draw now, and whenever the element gets another width.
function onResize(element, draw) {
  let width = element.clientWidth;
  draw();
  new ResizeObserver(() => {
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    requestAnimationFrame(draw);
  }).observe(element);
}

// onKeys runs the action that is listed for a key, unless that key is meant for the browser or a menu.
function onKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.tagName === "SELECT" || !Object.hasOwn(actions, event.key)) return;
    if (actions[event.key](event) !== false) event.preventDefault();
  });
}

function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

// nearest returns the item with the least distance, or undefined if there are none.
function nearest(items, distance) {
  let best, least = Infinity;
  for (const item of items) {
    const d = distance(item);
    if (d < least) [best, least] = [item, d];
  }
  return best;
}

// The page's sections start once they are all parsed.
addEventListener("DOMContentLoaded", () => {
  const starts = { audit: showAudit, window: showWindow, has: showStrategies };
  for (const section of document.querySelectorAll("section")) {
    starts[section.dataset.kind](section, JSON.parse(section.querySelector("script").textContent));
  }
});
