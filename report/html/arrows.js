// The labelled arrows between the cards of a witness.
//
// Each card has a column to itself, so an upright line never meets another card. An arrow goes
// straight along a lane, or round one corner into the side of a card. If a card is in its way, or
// it points backwards, it takes a corridor above its target's lane.
//
//     straight         round a corner        through a corridor
//                      [a]                    +-----------+
//     [a]--->[b]        |                     |           v
//                       +--->[b]             [a]   [c]   [b]

// A corridor is as high as a label.
const corridorHeight = 15;

// More corridors would make a lane too high, so further arrows share them.
const maxCorridors = 5;

// An arrow's label is its kind, unless it has one here.
const arrowStyles = {
  "time": { colour: "plain", meaning: "one user’s order" },
  "message": { colour: "plain", meaning: "sent and received" },
  "vector": { colour: "plain", meaning: "ordered by the logical vectors" },
  "real-time": { colour: "plain", dashes: "dotted", meaning: "ended before the other began" },
  "data": { colour: "accent", meaning: "read from" },
  "stale data": { colour: "bad", meaning: "read after it was replaced" },
  "causal": { colour: "bad", dashes: "dashed", meaning: "a read implies this order" },
  "wr": { colour: "accent", label: "seen by", meaning: "the read saw this write (wr)" },
  "ww": { colour: "plain", dashes: "dashed", label: "older than", meaning: "the order of two writes (ww)" },
  "rw": { colour: "bad", dashes: "dashed", label: "missed", meaning: "the read did not see this write (rw)" },
};

function arrowStyle(kind) {
  return { label: kind, dashes: "", ...arrowStyles[kind] };
}

function arrowLook(kind) {
  const { label, meaning, colour, dashes } = arrowStyle(kind);
  return look(`${label}: ${meaning}`, "line", `stroke ${colour} ${dashes}`);
}

// planRoutes gives each distinct arrow the level of its corridor, or 0 if it needs none.
// Short arrows choose first, so that the long ones pass above them.
function planRoutes(arrows, steps) {
  const length = (arrow) => Math.abs(arrow.to.rank - arrow.from.rank);
  const routes = [];
  for (const arrow of [...arrows].sort((a, b) => length(a) - length(b))) {
    if (routes.some((route) => isSameArrow(route.arrow, arrow))) continue;
    const level = needsCorridor(arrow, steps, routes) ? freeCorridor(arrow, routes) : 0;
    routes.push({ arrow, level });
  }
  return routes;
}

function isSameArrow(a, b) {
  return a.from === b.from && a.to === b.to && a.kind === b.kind;
}

function needsCorridor({ from, to }, steps, routes) {
  const pointsBackwards = from.rank > to.rank;
  const cardIsInTheWay = steps.some(({ op }) => op.user === to.user && op.rank > from.rank && op.rank < to.rank);
  const sideIsTaken = routes.some((route) => route.arrow.to === to && route.level === 0);
  return pointsBackwards || cardIsInTheWay || sideIsTaken;
}

// freeCorridor returns the level above all arrows that run beside this one over the same lane.
function freeCorridor(arrow, routes) {
  const leftEnd = ({ from, to }) => Math.min(from.rank, to.rank);
  const rightEnd = ({ from, to }) => Math.max(from.rank, to.rank);
  const beside = routes.filter(({ arrow: other }) => {
    const overlaps = leftEnd(other) <= rightEnd(arrow) && rightEnd(other) >= leftEnd(arrow);
    return overlaps && other.to.user === arrow.to.user;
  });
  return largest(beside.map((route) => route.level)) % maxCorridors + 1;
}

function drawArrows(routes, cards, litSentence) {
  const ports = new Ports();
  return routes.map(({ arrow, level }) => {
    const points = pointsOfRoute(cards.get(arrow.from), cards.get(arrow.to), level, ports);
    const { colour, dashes, label } = arrowStyle(arrow.kind);
    const isLit = arrow.sentence === litSentence;
    return svg("g", { class: joinPresent(["arrow", colour, isLit && "lit"]) },
      path(`stroke ${dashes}`, roundCorners(points)),
      path("solid", arrowHead(points.at(-2), points.at(-1))),
      drawArrowLabel(label, points, level));
  });
}

// Ports spread the upright lines that meet the upper or the lower edge of a card.
class Ports {
  used = new Map(); // how many lines each half of an edge has

  // take returns the x for one more line at the edge at y. The first line, which is of the shortest
  // arrow, is nearest to the card at its other end.
  take(box, y, otherBox) {
    const side = otherBox.middle < box.middle ? -1 : 1;
    const half = `${box.middle} ${y} ${side}`;
    const earlier = this.used.get(half) ?? 0;
    this.used.set(half, earlier + 1);
    const spacing = 10;
    return box.middle + side * Math.max(2, box.width / 4 - spacing * earlier);
  }
}

// pointsOfRoute returns the start, the corners and the end of an arrow between two cards.
function pointsOfRoute(from, to, level, ports) {
  const inCorridor = level > 0;
  const y = inCorridor ? to.top - corridorHeight * level - 2 : to.top + cardHeight / 2;
  if (!inCorridor && from.top === to.top) return [{ x: from.right, y }, { x: to.left, y }];

  const goesUp = y < from.top;
  const startY = goesUp ? from.top : from.bottom;
  const start = { x: ports.take(from, startY, to), y: startY };
  const corner = { x: start.x, y };
  if (inCorridor) {
    const endX = ports.take(to, to.top, from);
    return [start, corner, { x: endX, y }, { x: endX, y: to.top }];
  }
  // By time, two cards can be above each other. Then the arrow goes straight from edge to edge.
  const hasRoomForCorner = to.left > start.x + 10;
  if (hasRoomForCorner) return [start, corner, { x: to.left, y }];
  return [start, { x: to.middle, y: goesUp ? to.bottom : to.top }];
}

// drawArrowLabel labels the level part of an arrow. A straight one that is too short gets no label.
function drawArrowLabel(label, points, level) {
  const hasCorner = points.length > 2;
  const [from, to] = hasCorner ? points.slice(1) : points;
  if (level > 0) {
    const spot = towards(from, to, 56); // near its start, the label of a long arrow crosses nothing
    return text("label", spot.x, spot.y + 3.5, "middle", label);
  }
  const mostlyFits = distanceBetween(from, to) >= 4 * label.length;
  if (!hasCorner && !mostlyFits) return null;
  const middle = towards(from, to, Infinity);
  return text("label", middle.x - 3, middle.y - 6, "middle", label);
}

// xy writes a point as an outline needs it.
function xy({ x, y }) {
  return `${x},${y}`;
}

function distanceBetween(from, to) {
  return Math.hypot(to.x - from.x, to.y - from.y);
}

// towards returns the point that lies a distance from one point on the way to another, and at most halfway.
function towards(from, to, distance) {
  const share = Math.min(0.5, distance / distanceBetween(from, to));
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}

// roundCorners returns the outline through some points. It ends inside the arrow's head, which keeps the tip sharp.
function roundCorners(points) {
  const radius = 8;
  let outline = `M${xy(points[0])}`;
  for (let i = 1; i < points.length - 1; i++) {
    const corner = points[i];
    const before = towards(corner, points[i - 1], radius);
    const after = towards(corner, points[i + 1], radius);
    outline += `L${xy(before)}Q${xy(corner)} ${xy(after)}`;
  }
  const end = towards(points.at(-1), points.at(-2), 4);
  return `${outline}L${xy(end)}`;
}

function arrowHead(from, tip) {
  const length = 9;
  const spread = 0.42; // in radians, to each side
  const angle = Math.atan2(tip.y - from.y, tip.x - from.x);
  const barb = (turn) => ({ x: tip.x - length * Math.cos(angle + turn), y: tip.y - length * Math.sin(angle + turn) });
  return `M${xy(tip)}L${xy(barb(spread))}L${xy(barb(-spread))}z`;
}
