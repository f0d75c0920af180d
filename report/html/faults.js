// Faults and other annotations. A fault is a stretch of the run in which something was broken on
// purpose. It is a shaded span, with its name on a bar at the top. Any other annotation is a line.

const faultRowHeight = 16;

// More rows of names would push the picture out of sight, so further faults share a row.
const maxFaultRows = 4;

// In a chart, a shaded span starts this far below the upper edge.
const chartBandTop = 4;

const faultLook = look("fault", "square", "fault");

// stackFaults gives each fault the first row that is free when it starts. They come in that order.
function stackFaults(faults) {
  const busyUntil = []; // by row
  return faults.map((fault, i) => {
    let row = busyUntil.findIndex((until) => until <= fault.from.position);
    if (row < 0) row = busyUntil.length < maxFaultRows ? busyUntil.length : i % maxFaultRows;
    busyUntil[row] = Math.max(busyUntil[row] ?? -Infinity, fault.to.position);
    return { ...fault, row };
  });
}

// faultRowsHeight returns the room that the names of some faults take.
function faultRowsHeight(faults) {
  return faultRowHeight * largest(faults.map((fault) => fault.row + 1));
}

function describeFault(fault) {
  return fault.healed ? fault.name : `${fault.name} (never healed)`;
}

// drawFaults draws the part of each fault that lies in a box. A name may run on past its bar, up to the next.
function drawFaults(faults, xOf, box) {
  const leastWidth = 2; // even the shortest fault can be seen
  const characterWidth = 5.8;
  const visible = faults.filter((fault) => xOf(fault.to) >= box.left && xOf(fault.from) <= box.right);
  return visible.flatMap((fault, i) => {
    const x = Math.max(box.left, xOf(fault.from));
    const y = box.top + faultRowHeight * fault.row;
    const width = Math.max(leastWidth, Math.min(box.right, xOf(fault.to)) - x);
    const next = visible.slice(i + 1).find((other) => other.row === fault.row);
    const room = (next ? xOf(next.from) : box.right) - x - 6;
    const name = describeFault(fault);
    return [
      svg("rect", { class: "fault shade", x, y, width, height: Math.max(0, box.bottom - y) }),
      svg("rect", { class: "fault", x, y, width, height: faultRowHeight - 2, rx: 2 }, svg("title", {}, name)),
      text("fault-name", x + 4, y + 11, "start", cut(name, room, characterWidth)),
    ];
  });
}

function drawChartFaults(chart, faults) {
  return drawFaults(faults, (place) => chart.x(place.position), { ...chart.box, top: chartBandTop });
}

// drawAnnotations returns a line for each note, and its text as far as there is room before the next.
function drawAnnotations(notes, xOf, { top, bottom, right }) {
  const widestText = 260; // the list under the chart has the whole text
  const characterWidth = 5.6;
  const flags = notes.map((note) => ({ x: xOf(note), note })).sort((a, b) => a.x - b.x);
  return flags.flatMap(({ x, note }, i) => {
    const nextX = flags[i + 1]?.x ?? right;
    const room = Math.min(widestText, nextX - x - 8);
    return [
      path("stroke thin dotted doubt", `M${x},${top}V${bottom}`),
      text("label doubt", x + 4, top + 9, "start", cut(note.text, room, characterWidth)),
    ];
  });
}
