// The labelled arrows between the cards of a witness.
//
// Each card has a column to itself, so an upright line never meets another card. An arrow goes
// straight along a lane, or round one corner into the side of a card. If a card is in its way, or
// it points backwards, it takes a corridor above its target's lane.

const corridorHeight = 15, maxCorridors = 5;

const arrowLooks = {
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

// planRoutes gives each distinct arrow the level of its corridor, or 0 if it needs none.
function planRoutes(arrows, steps) {
  const routes = [], ends = ({ from, to }) => [Math.min(from.rank, to.rank), Math.max(from.rank, to.rank)];
  const length = (arrow) => Math.abs(arrow.to.rank - arrow.from.rank);
  for (const arrow of [...arrows].sort((a, b) => length(a) - length(b))) {
    const { from, to, kind } = arrow, [low, high] = ends(arrow);
    if (routes.some(({ arrow: other }) => other.from === from && other.to === to && other.kind === kind)) continue;
    const blocked = steps.some(({ op }) => op.user === to.user && op.rank > from.rank && op.rank < to.rank);
    const sideTaken = routes.some((route) => route.arrow.to === to && route.level === 0);
    let level = 0;
    if (from.rank > to.rank || blocked || sideTaken) {
      const taken = routes.filter(({ arrow: other }) => other.to.user === to.user && ends(other)[0] <= high && ends(other)[1] >= low);
      level = largest(taken.map((route) => route.level)) % maxCorridors + 1;
    }
    routes.push({ arrow, level });
  }
  return routes;
}

function drawArrows(routes, cards, litSentence) {
  // port spreads the upright ends that meet one edge of a card. The first, and shortest, is nearest to where it goes.
  const used = new Map();
  const port = (box, y, towards) => {
    const side = Math.sign(towards - box.middle) || 1, id = `${box.middle} ${y} ${side}`, n = used.get(id) ?? 0;
    used.set(id, n + 1);
    return box.middle + side * Math.max(2, box.width / 4 - 10 * n);
  };

  return routes.map(({ arrow, level }) => {
    const from = cards.get(arrow.from), to = cards.get(arrow.to), y = level ? to.top - corridorHeight * level - 2 : to.top + cardHeight / 2;
    let points = [[from.right, y], [to.left, y]];
    if (level || from.top !== to.top) {
      const exit = y < from.top ? from.top : from.bottom, x = port(from, exit, to.middle);
      if (level) {
        const entry = port(to, to.top, from.middle);
        points = [[x, exit], [x, y], [entry, y], [entry, to.top]];
      } else {
        points = to.left > x + 10 ? [[x, exit], [x, y], [to.left, y]] : [[x, exit], [to.middle, y < from.top ? to.bottom : to.top]];
      }
    }
    const { colour, dashes = "", label = arrow.kind } = arrowLooks[arrow.kind];
    const [a, b] = points.length > 2 ? points.slice(1, 3) : points, room = Math.hypot(b[0] - a[0], b[1] - a[1]);
    const [labelX, labelY] = level ? towards(a, b, 56) : towards(a, b, Infinity); // near its start, a long one crosses nothing
    return svg("g", { class: `arrow ${colour}${arrow.sentence === litSentence ? " lit" : ""}` },
      path(`stroke ${dashes}`, roundCorners(points)),
      path("solid", arrowHead(...points.slice(-2))),
      room >= 4 * label.length || points.length > 2 ? text("label", labelX - (level ? 0 : 3), labelY + (level ? 3.5 : -6), "middle", label) : null);
  });
}

// towards returns the point that lies a distance from one point on the way to another, and at most halfway.
function towards([x, y], [toX, toY], distance) {
  const share = Math.min(0.5, distance / Math.hypot(toX - x, toY - y));
  return [x + (toX - x) * share, y + (toY - y) * share];
}

function roundCorners(points) {
  const corners = points.slice(1, -1).map((corner, i) => `L${towards(corner, points[i], 8)}Q${corner} ${towards(corner, points[i + 2], 8)}`);
  return `M${points[0]}${corners.join("")}L${towards(points.at(-1), points.at(-2), 4)}`;
}

function arrowHead([fromX, fromY], [x, y]) {
  const angle = Math.atan2(y - fromY, x - fromX), barb = (turn) => [x - 9 * Math.cos(angle + turn), y - 9 * Math.sin(angle + turn)];
  return `M${x},${y}L${barb(0.42)}L${barb(-0.42)}z`;
}
