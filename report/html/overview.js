// The chart of an audit's violations over time, with the faults and the other annotations.
// The run is cut into equal parts, and each part has a bar.

const overviewPlotHeight = 90;

// All reads are drawn too, unless their bars are so many times as high that the violations would vanish.
const mostReadsPerViolation = 5;

// showOverview returns a function that marks the selected violation. A click calls onPick with a position.
function showOverview(figure, scene, onPick) {
  const { reads, wrong, span, annotations, faults } = scene;
  const hasViolations = scene.violations.length > 0;
  const timelineShowsAll = scene.total <= fewOperations;
  const hasViolationsToFind = hasViolations && !timelineShowsAll;
  if (!hasViolationsToFind && annotations.length === 0) return () => {};

  listAnnotations(figure.querySelector(".annotations"), scene);
  if (!hasViolations) figure.querySelector("h2").textContent = "Reads over time";

  const notes = annotations.filter((note) => note.placed && !note.ofFault);
  const showsReads = !hasViolations || largest(wrong) >= largest(reads) / mostReadsPerViolation;
  const looks = [
    hasViolations && look("violations", "square", "solid bad"),
    showsReads && look("all reads", "square", "wash plain"),
    faults.length > 0 && faultLook,
    notes.length > 0 && look("annotation", "upright", "stroke dotted doubt"),
    hasViolations && look("selected", "triangle", "solid accent"),
  ];
  showLegend(figure.querySelector(".legend"), looks.filter(Boolean));

  const partLength = span / reads.length;
  const notesTop = chartBandTop + faultRowsHeight(faults);
  const top = notesTop + (notes.length > 0 ? 18 : 6); // a line of text, or a little space
  let selected;

  const describePart = (i) =>
    `From ${describePosition(scene, i * partLength)}: ${plural(wrong[i], "violation")} in ${plural(reads[i], "read")}`;
  const marks = (chart) => {
    const { bottom, right } = chart.box;
    const bars = (counts) => counts.map((n, i) => chart.bar(i * partLength, (i + 1) * partLength, 0, n)).join("");
    const xOfNote = (note) => chart.x(clamp(note.position, 0, span));
    return [
      showsReads ? path("wash plain", bars(reads)) : null,
      path("solid bad", bars(wrong)),
      ...drawAnnotations(notes, xOfNote, { top: notesTop, bottom, right: right + chartMargins.right }),
      selected ? path("solid accent", shapes.triangle(chart.x(selected.read.position), bottom + 4, 3.5)) : null,
    ];
  };
  const spec = {
    height: top + overviewPlotHeight,
    top,
    x: { kind: scene.timed ? "duration" : "count", min: 0, max: span },
    y: { kind: "count", min: 0, max: largest(showsReads ? [...reads, ...wrong] : wrong) },
    hint: joinPresent([describeOverviewAxis(scene), hasViolations && "Click to go to the nearest violation."]),
    points: wrong.map((n, i) => ({ x: (i + 0.5) * partLength, y: n, text: describePart(i) })),
    onPick: (point) => onPick(point.x),
    behind: (chart) => drawChartFaults(chart, faults),
    marks,
  };
  const chart = new Chart(figure);
  return (violation) => {
    selected = violation;
    chart.show(spec);
  };
}

function listAnnotations(details, scene) {
  const { annotations } = scene;
  details.hidden = annotations.length === 0;
  details.querySelector("summary").textContent = plural(annotations.length, "annotation");
  for (const note of annotations) {
    const when = note.placed ? html("time", {}, describePosition(scene, note.position)) : null;
    details.querySelector("ol").append(html("li", {}, when, note.text));
  }
}

// describePosition has digits enough for a thousandth of the run, which is about a pixel.
function describePosition(scene, position) {
  return scene.timed ? duration(position, scene.span / 1000) : `operation ${count(position + 1)}`;
}

function describeOverviewAxis(scene) {
  if (scene.timed && isDate(scene.origin)) return `Time since the first operation, which was at ${exactTime(scene.origin)}.`;
  if (scene.timed) return "Time since the first operation.";
  return scene.hasTransactions ? "Operations in the order of their transactions." : "Operations in causal order.";
}
