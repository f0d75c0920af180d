// Where the timeline puts things from left to right. A scale has:
//   start, end  the coordinates of an operation
//   note        the coordinate of an annotation
//   home, all   two ranges {from, to}: the one to open with, and all there is
//   narrowest   the length of the range beyond which zooming in shows nothing new

// Without a violation, the timeline opens with so many operations. Their marks do not touch yet.
const openingOperations = 80;

// If it opens with the final reads, it shows at least so many operations, which leaves room for labels.
const closingOperations = 12;

// openingOps returns the operations that a timeline without a violation opens with. Those are the
// final reads if there are any, since a verdict rests on them. Otherwise they are the first
// operations, or if all of those failed, they start with the first that succeeded.
function openingOps({ ops }) {
  const lastFinal = ops.findLastIndex((op) => op.final);
  if (lastFinal >= 0) {
    const end = lastFinal + 1;
    const finals = end - ops.findIndex((op) => op.final);
    const length = clamp(finals + 1, closingOperations, openingOperations);
    return ops.slice(Math.max(0, end - length), end);
  }
  const firstSuccess = ops.findIndex((op) => !op.status);
  const start = firstSuccess >= openingOperations ? firstSuccess : 0;
  return ops.slice(start, start + openingOperations);
}

// stepScale gives each step of a witness a column, one unit wide, however far apart they were.
// The other operations share the room between the columns. With steps in the slots 10, 11 and 15,
// those are at 0, 1 and 2, and the operation in slot 13 is at 1.5.
function stepScale(scene, steps) {
  const anchors = steps.map((step) => step.op.slot);
  const last = anchors.length - 1;
  const outerSlot = outerSlotWidth(scene, anchors);
  const at = (slot) => {
    if (slot <= anchors[0]) return (slot - anchors[0]) * outerSlot;
    if (slot >= anchors[last]) return last + (slot - anchors[last]) * outerSlot;
    const before = anchors.findIndex((anchor) => anchor > slot) - 1;
    return before + (slot - anchors[before]) / (anchors[before + 1] - anchors[before]);
  };

  const columns = { from: -0.5, to: last + 0.5 };
  const all = {
    from: Math.min(columns.from, at(scene.ops[0].slot) - 0.25),
    to: Math.max(columns.to, at(scene.ops.at(-1).slot) + 0.25),
  };
  const allIsLittleMore = scene.ops.length <= fewOperations && all.to - all.from <= steps.length + 1;
  return {
    start: (op) => at(op.slot),
    end: (op) => at(op.slot),
    note: (note) => at(note.slot),
    home: allIsLittleMore ? all : withTransactions(columns, steps, at),
    all,
    narrowest: outerSlot,
  };
}

// outerSlotWidth returns the width of a slot before the first step or after the last. Operations
// are about as dense there as between the steps, within bounds that keep them apart and near.
function outerSlotWidth(scene, anchors) {
  const slotsPerColumn = (anchors.at(-1) - anchors[0]) / Math.max(1, anchors.length - 1);
  const hasRoomForLabels = scene.ops.length <= fewOperations && !scene.hasTransactions;
  const fewestPerColumn = hasRoomForLabels ? 2 : 8;
  const mostPerColumn = 40;
  return 1 / clamp(slotsPerColumn, fewestPerColumn, mostPerColumn);
}

// withTransactions widens a range to take in the transactions of the steps, by at most a column on each side.
function withTransactions(columns, steps, at) {
  const margin = 0.2; // for the box around a transaction
  let { from, to } = columns;
  for (const { op: { transaction } } of steps) {
    if (!transaction) continue;
    from = clamp(at(transaction[0].slot) - margin, columns.from - 1, from);
    to = clamp(at(transaction.at(-1).slot) + margin, to, columns.to + 1);
  }
  return { from, to };
}

// slotScale spaces all operations evenly. It stands in for stepScale where there is no witness.
function slotScale(scene) {
  const rangeOf = (ops) => ({ from: ops[0].slot - 0.5, to: ops.at(-1).slot + 0.5 });
  return {
    start: (op) => op.slot,
    end: (op) => op.slot,
    note: (note) => note.slot,
    home: rangeOf(openingOps(scene)),
    all: rangeOf(scene.ops),
    narrowest: 1,
  };
}

// timeScale is true to the clock.
function timeScale(scene, steps) {
  const rangeOf = (ops) => {
    const from = ops[0].position;
    const to = largest(ops.map((op) => op.until));
    const margin = Math.max(1, to - from) / 12;
    return { from: from - margin, to: to + margin };
  };
  const opening = steps.length > 0 ? steps.map((step) => step.op) : openingOps(scene);
  return {
    timed: true,
    start: (op) => op.position,
    end: (op) => op.until,
    note: (note) => note.position,
    home: rangeOf(opening),
    all: rangeOf(scene.ops),
    // A few nanoseconds, or in a long run as little as floating point still places well.
    narrowest: Math.max(4, scene.span / 1e12),
  };
}
