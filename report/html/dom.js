// Building elements, and listening to them. Text only ever goes in as text nodes, so no key or
// value is parsed as markup.
//
// The page has all the scripts of this folder in one element, in the order of their names. They
// share one scope, and main.js starts them. Lengths are in pixels.

// fill gives an element its attributes and children. A child may be a list, or null for none.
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

// path draws an outline, which is written in SVG's language for paths.
function path(classes, outline) {
  return svg("path", { class: classes, d: outline });
}

function text(classes, x, y, anchor, content) {
  return svg("text", { class: classes, x, y, "text-anchor": anchor }, content);
}

// joinPresent joins the parts that are not empty, false or missing.
function joinPresent(parts, separator = " ") {
  return parts.filter(Boolean).join(separator);
}

// The outlines of marks around (x, y), which reach r from it. The pointed shapes reach further,
// so that all look equally large.
const shapes = {
  circle: (x, y, r) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0z`,
  square: (x, y, r) => `M${x - r},${y - r}h${2 * r}v${2 * r}h${-2 * r}z`,
  diamond: (x, y, r) => `M${x},${y - 1.3 * r}l${1.3 * r},${1.3 * r}l${-1.3 * r},${1.3 * r}l${-1.3 * r},${-1.3 * r}z`,
  triangle: (x, y, r) => `M${x},${y - 1.3 * r}l${1.2 * r},${2.2 * r}h${-2.4 * r}z`,
  cross: (x, y, r) => `M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`,
  line: (x, y, r) => `M${x - 2 * r},${y}h${4 * r}`,
  upright: (x, y, r) => `M${x},${y - 1.5 * r}v${3 * r}`,
};

// A look is how one kind of thing is drawn, and what a legend calls it.
function look(name, shape, classes) {
  return { name, shape, classes };
}

// showLegend fills a list with a sample of each look, and its name.
function showLegend(list, looks) {
  const width = 16;
  const height = 14;
  const radius = 4;
  const items = looks.map(({ name, shape, classes }) => {
    const mark = path(classes, shapes[shape](width / 2, height / 2, radius));
    return html("li", {}, svg("svg", { width, height, "aria-hidden": true }, mark), name);
  });
  list.replaceChildren(...items);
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

// onKeys runs the action that is listed for a key. An action returns false to leave the key to the browser.
function onKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    const isForBrowser = event.ctrlKey || event.metaKey || event.altKey;
    const isForMenu = event.target.tagName === "SELECT";
    if (isForBrowser || isForMenu || !Object.hasOwn(actions, event.key)) return;
    const used = actions[event.key](event) !== false;
    if (used) event.preventDefault();
  });
}
