// Where the timeline puts things from left to right. A scale gives the coordinates of an
// operation's start and end and of an annotation, and two ranges: the one to open with, and all.

// stepScale gives each step of a witness a column, one unit wide, however far apart they were.
// The other operations share the room between the columns.
function stepScale(scene, steps) {
  const anchors = steps.map((step) => step.op.slot), last = anchors.length - 1;
  const small = scene.ops.length <= 30;
  const outside = 1 / clamp((anchors[last] - anchors[0]) / Math.max(1, last), small && !scene.hasTransactions ? 2 : 8, 40);
  const at = (slot) => {
    if (last < 0) return slot;
    if (slot <= anchors[0]) return (slot - anchors[0]) * outside;
    if (slot >= anchors[last]) return last + (slot - anchors[last]) * outside;
    const i = anchors.findIndex((anchor) => anchor > slot) - 1;
    return i + (slot - anchors[i]) / (anchors[i + 1] - anchors[i]);
  };
  const first = at(scene.ops[0].slot), end = at(scene.ops.at(-1).slot);
  const all = last < 0 ? [first - 0.5, end + 0.5] : [Math.min(-0.5, first - 0.25), Math.max(last + 0.5, end + 0.25)];
  let home = last < 0 ? [all[0], Math.min(all[1], 80)] : [-0.5, last + 0.5];
  for (const { transaction } of steps.map((step) => step.op).filter((op) => op.transaction)) {
    home = [clamp(at(transaction[0].slot) - 0.2, -1.5, home[0]), clamp(at(transaction.at(-1).slot) + 0.2, home[1], last + 1.5)];
  }
  if (small && last >= 0 && all[1] - all[0] <= last + 2) home = all;
  return { start: (op) => at(op.slot), end: (op) => at(op.slot), note: (note) => at(note.slot), home, all, narrowest: outside || 1 };
}

// timeScale is true to the clock.
function timeScale(scene, steps) {
  const range = (ops) => {
    const from = ops[0].position, to = largest(ops.map((op) => op.until)), margin = Math.max(1, to - from) / 12;
    return [from - margin, to + margin];
  };
  return {
    start: (op) => op.position, end: (op) => op.until, note: (note) => note.position, timed: true,
    home: range(steps.length ? steps.map((step) => step.op) : scene.ops.slice(0, 80)), all: range(scene.ops),
    narrowest: Math.max(4, scene.span / 1e12),
  };
}
