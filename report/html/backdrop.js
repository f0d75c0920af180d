// What lies behind the operations of the timeline: the stripes, the axis, the stretches that were
// left out, and the time of an operation that no order explains. A drawing is a Lanes.

function drawStripes(drawing, width) {
  const everyOther = drawing.lanes.filter((_, i) => i % 2 === 0);
  return everyOther.map((lane) => svg("rect", { class: "band", y: lane.top, width, height: lane.bottom - lane.top }));
}

function drawAxis(drawing) {
  const margin = 20; // a label nearer to the edge would be cut
  const labels = drawing.scale.timed ? roundTimes(drawing) : momentsOfOps(drawing);
  return labels
    .filter(({ x }) => x > margin && x < drawing.width - margin)
    .flatMap(({ x, label }) => [text("", x, 12, "middle", label), path("grid", `M${x},16V${axisHeight}`)]);
}

function roundTimes(drawing) {
  const spacing = 100; // a time can have many digits
  const times = ticks("duration", Math.max(0, drawing.from), drawing.to, drawing.width / spacing);
  return times.map((tick) => ({ x: drawing.x(tick.value), label: tick.text }));
}

// momentsOfOps labels the steps. Where those are absent or too close together, it labels as many
// operations as fit.
function momentsOfOps(drawing) {
  const spacing = 84;
  const narrowestLabelledColumn = 70;
  const visible = drawing.scene.ops.filter((op) => drawing.inView(op));
  const stepOps = drawing.steps.map((step) => step.op).filter((op) => drawing.inView(op));
  const labelsSteps = stepOps.length > 0 && drawing.columnWidth() >= narrowestLabelledColumn;
  const precision = precisionFor(drawing.scene, visible, stepOps);

  const labels = [];
  for (const op of labelsSteps ? stepOps : visible) {
    const x = drawing.startX(op);
    const hasRoom = labels.length === 0 || x - labels.at(-1).x >= spacing;
    if (!hasRoom) continue;
    const label = describeMoment(drawing.scene, op, precision);
    if (label !== labels.at(-1)?.label) labels.push({ x, label });
  }
  return labels;
}

// precisionFor returns the least difference in time that the labels must show: that between two
// steps, a twentieth of what is in view, or a hundredth of the run.
function precisionFor(scene, visible, stepOps) {
  const spread = visible.length > 1 ? visible.at(-1).position - visible[0].position : 0;
  const betweenSteps = stepOps.slice(1).map((op, i) => op.position - stepOps[i].position);
  const differences = [spread / 20, ...betweenSteps].filter((difference) => difference > 0);
  return Math.min(...differences, scene.span / 100);
}

// drawOverlap shades the time of an operation that no order explains, or by step the cards that
// overlap it, and says what its key could have held.
function drawOverlap(drawing) {
  const { violation, cards, scale } = drawing;
  if (!violation?.pending) return [];
  // One that timed out overlaps all that follows it, so it would stretch the shade for nothing.
  const returned = violation.pending.filter((op) => cards.has(op) && !op.status);
  const shaded = scale.timed ? [violation.read] : [violation.read, ...returned];
  const margin = scale.timed ? 0 : 10;
  const left = Math.min(...shaded.map((op) => cards.get(op).left)) - margin;
  const right = Math.max(...shaded.map((op) => cards.get(op).right)) + margin;

  const characterWidth = 6.2;
  const label = cut(violation.held ?? "", drawing.width - 8, characterWidth);
  const halfLabel = characterWidth / 2 * label.length + 4;
  const labelX = clamp(cards.get(violation.read).middle, halfLabel, drawing.width - halfLabel);
  const labelY = drawing.laneOf(violation.read.user).track + trackLabelDrop;
  return [
    svg("rect", { class: "overlap", x: left, y: drawing.top, width: right - left, height: drawing.bottom - drawing.top }),
    text("label held", labelX, labelY, "middle", label),
  ];
}

// findGaps returns the stretches in view whose operations are not on the page.
function findGaps(drawing) {
  const { ops, total } = drawing.scene;
  const gaps = [];
  for (const [i, op] of ops.entries()) {
    if (op.skipped === 0) continue;
    const left = i === 0 ? -Infinity : drawing.startX(ops[i - 1]);
    gaps.push({ left, right: drawing.startX(op), skipped: op.skipped });
  }
  const last = ops.at(-1);
  const skippedAtEnd = total - 1 - last.rank;
  if (skippedAtEnd > 0) gaps.push({ left: drawing.startX(last), right: Infinity, skipped: skippedAtEnd });
  return gaps.filter((gap) => gap.left < drawing.width && gap.right > 0);
}

// drawGaps hatches those stretches.
function drawGaps(drawing) {
  const id = `hatch-${drawing.timeline.figure.closest("section").id}`;
  const tile = { width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  const parts = [svg("pattern", { id, ...tile }, path("hatch", "M1,0v7"))];
  for (const gap of drawing.gaps) {
    const x = Math.max(0, gap.left);
    const width = Math.min(drawing.width, gap.right) - x;
    if (width < 1) continue;
    parts.push(svg("rect", { class: "gap", x, y: drawing.top, width, height: drawing.bottom - drawing.top, fill: `url(#${id})` }));
    const label = `${count(gap.skipped)} left out`;
    const mostlyFits = width > 3.5 * label.length; // it may stick out a little on both sides
    if (mostlyFits) parts.push(text("", x + width / 2, drawing.bottom + 13, "middle", label));
  }
  return parts;
}
