// The track of a lane: a mark for each operation, and a label under it where there is room.

const opLooks = {
  update: look("write or other update", "square", "solid plain"),
  read: look("read", "circle", "hollow plain"),
  swap: look("compare-and-set", "square", "hollow plain"),
  message: look("message", "diamond", "hollow plain"),
  boundary: look("begin, commit or abort", "diamond", "solid plain"),
  lost: look("failed or timed out", "triangle", "hollow doubt"),
  wrong: look("violation", "cross", "stroke bad"),
};

const markRadius = { usual: 3.5, crowded: 2.2 };

// A label stands this far below its track.
const trackLabelDrop = 16;

function lookOf(op) {
  if (op.wrong) return opLooks.wrong;
  return op.status ? opLooks.lost : opLooks[op.role];
}

function drawTrack(drawing, lane) {
  const radius = drawing.crowded ? markRadius.crowded : markRadius.usual;
  // By step, a card stands for its operation. By time, the mark shows exactly when it was.
  const marked = lane.ops.filter((op) => drawing.scale.timed || !drawing.cards.has(op));
  return [
    path("grid", `M0,${lane.track}H${drawing.width}`),
    drawDurations(drawing, marked, lane.track, radius),
    ...drawMarks(drawing, marked, lane.track, radius),
    ...drawTrackLabels(drawing, lane),
  ];
}

// drawDurations draws a line to the end of each operation that lasted longer than its mark is wide.
function drawDurations(drawing, ops, y, radius) {
  const long = ops.filter((op) => drawing.endX(op) - drawing.startX(op) > 2 * radius);
  const outlines = long.map((op) => `M${drawing.startX(op)},${y}H${drawing.endX(op)}m0,-3v6`);
  return path("stroke plain", outlines.join(""));
}

// drawMarks makes one element of all marks that look alike, since there may be thousands. Of those
// that would cover each other, one is enough.
function drawMarks(drawing, ops, y, radius) {
  const pixelsPerMark = 2;
  const outlines = new Map(); // by classes, and then by place
  for (const op of ops) {
    const { shape, classes } = lookOf(op);
    const matters = drawing.onTopic(op) && !drawing.crowded;
    const isPale = !op.wrong && !matters;
    const byPlace = entryOf(outlines, joinPresent(["marks", shape, classes, isPale && "aside"]), () => new Map());
    const x = drawing.startX(op);
    byPlace.set(Math.round(x / pixelsPerMark), shapes[shape](x, y, radius));
  }
  return [...outlines].map(([classes, byPlace]) => path(classes, [...byPlace.values()].join("")));
}

// drawTrackLabels gives each mark the longest of its labels that fits between its neighbours.
function drawTrackLabels(drawing, lane) {
  const { violation } = drawing;
  const rowIsTaken = violation?.held && lane.user === violation.read.user; // see drawOverlap
  if (!lane.labelled || rowIsTaken) return [];

  const widestLabel = 220;
  const characterWidth = 5.6;
  const xs = lane.ops.map((op) => drawing.startX(op));
  return lane.ops.flatMap((op, i) => {
    if (drawing.cards.has(op)) return [];
    // A label is centred. It may reach halfway to a neighbour, or all the way to an edge.
    const x = xs[i];
    const roomOnLeft = i > 0 ? x - xs[i - 1] : 2 * x;
    const roomOnRight = i + 1 < xs.length ? xs[i + 1] - x : 2 * (drawing.width - x);
    const room = Math.min(roomOnLeft, roomOnRight, widestLabel) - 6;
    const labels = [describeAction(op), op.final ? describeKind(op) : shortLabel(drawing, op)];
    const label = labels.find((words) => characterWidth * words.length <= room);
    return label ? [text("label plain", x, lane.track + trackLabelDrop, "middle", label)] : [];
  });
}

// shortLabel leaves out what the mark shows, and the key if the reader can guess it.
function shortLabel(drawing, op) {
  if (isBoundary(op)) return op.kind;
  if (op.status && op.value === "") return op.status;
  const isOnlyKey = drawing.scene.keys.length === 1;
  const keyInQuestion = drawing.timeline.key ?? drawing.violation?.read.key;
  const isKeyInQuestion = !op.transaction && op.key === keyInQuestion;
  const isIncrement = op.kind === "increment";
  const value = isIncrement ? signed(op.value) : op.value;
  if (!op.key || isOnlyKey || isKeyInQuestion) return value;
  return isIncrement ? `${op.keyText} ${value}` : `${op.keyText} = ${value}`;
}

// signed shows the amount "2" as +2, so that it does not look like the value of a read.
function signed(quotedAmount) {
  const amount = quotedAmount.replaceAll('"', "");
  return /^\d/.test(amount) ? `+${amount}` : amount;
}
