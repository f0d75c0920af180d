// The charts of windows: those of a probe, and those of the elements of sets and listings.
// See windowData in window_html.go.

const windowChartHeight = { main: 280, lesser: 210 };

// A limit is drawn if it is at most so many times the longest window. One far above would flatten the rest.
const farthestLimit = 4;

function showWindow(section, data) {
  addMeters(section);
  const figure = section.querySelector(".over-time");
  if (!figure) return;

  // Both figures of a row are shown before either measures its width.
  const freshness = section.querySelector(".freshness");
  const hasFreshness = data.freshness.length > 0;
  if (hasFreshness) freshness.hidden = false;
  const overTime = new Chart(figure);
  const distribution = new Chart(section.querySelector(".distribution"));
  if (hasFreshness) new Chart(freshness).show(freshnessSpec(data.freshness));

  const draw = () => {
    const origin = figure.querySelector("input:checked").value;
    const charts = data[origin];
    const limit = origin === "ack" ? data.limit : null; // a limit counts from the acknowledgement
    overTime.show(overTimeSpec(data, charts, limit));
    distribution.show(distributionSpec(charts, data.update));
    showLegend(figure.querySelector(".legend"), overTimeLooks(data, charts.points));
  };
  figure.addEventListener("change", draw);
  draw();
}

// addMeters draws a bar for the share of the writes for which each zone was the slowest.
function addMeters(section) {
  for (const cell of section.querySelectorAll(".zones td:last-child")) {
    const meter = html("span", { class: "meter", "aria-hidden": true });
    meter.style.setProperty("--share", cell.textContent);
    cell.append(meter);
  }
}

function overTimeLooks(data, points) {
  const { writes } = points[0];
  const lineName = writes > 1 ? `median and range of every ${count(writes)} ${data.update}s` : "measured";
  const looks = [look(lineName, "line", "stroke accent")];
  if (points.some((point) => point.unfinished)) looks.push(look("unfinished: at least this long", "triangle", "hollow doubt"));
  if (data.faults?.length > 0) looks.push(faultLook);
  if (data.truth) looks.push(look("true, by the replicas’ logs", "line", "stroke dotted plain"));
  return looks;
}

function overTimeSpec(data, { points, phases }, limit) {
  const faults = data.faults ?? [];
  const truth = data.truth ?? [];
  const longest = largest([...points, ...truth].map((point) => point.most));
  const showsLimit = limit !== null && limit <= farthestLimit * longest;
  const highest = showsLimit ? Math.max(longest, limit) : longest;
  const yMax = highest > 0 ? 1.08 * highest : 1e6; // a little above the highest mark, or else 1 ms
  const timeTitle = data.ofElements ? `time of the ${data.update}, since the first operation` : "time since the first write";
  const phaseLabelsHeight = 26;
  return {
    height: data.ofElements ? windowChartHeight.lesser : windowChartHeight.main,
    top: phases.length > 0 ? phaseLabelsHeight : chartMargins.top + faultRowsHeight(faults),
    x: {
      kind: data.byTime ? "duration" : "count",
      min: points[0].position,
      max: points.at(-1).position,
      title: data.byTime ? timeTitle : "write",
    },
    y: { kind: "duration", min: 0, max: yMax },
    hint: `Each ${data.update}’s window runs to the last read that still ${data.ofElements ? "lacked it" : "got an older version"}.`,
    points: points.map((point) => ({ x: point.position, y: point.most, text: describeWindows(point, data.update) })),
    behind: (chart) => [...drawPhases(chart, phases), ...drawChartFaults(chart, faults)],
    marks: (chart) => [...drawWindows(chart, points, truth), ...(showsLimit ? drawLimit(chart, limit) : [])],
  };
}

// drawPhases shades every other phase, and labels each as far as it has room.
function drawPhases(chart, phases) {
  const widthForWords = 70;
  const widthForNumber = 20;
  const characterWidth = 5.4;
  return phases.flatMap((phase, i) => {
    const x = chart.x(phase.from);
    const width = chart.x(phase.to) - x;
    let label = "";
    if (width > widthForWords) label = cut(phase.label, width - 8, characterWidth);
    else if (width > widthForNumber) label = String(i + 1);
    const isShaded = i % 2 === 1;
    return [
      isShaded ? svg("rect", { class: "band", x, y: chartBandTop, width, height: chart.box.bottom - chartBandTop }) : null,
      path("grid", `M${x},${chartBandTop}V${chart.box.bottom}`),
      text("", x + 6, 17, "start", label),
    ];
  });
}

function drawWindows(chart, points, truth) {
  const pairs = (series, field) => series.map((point) => [point.position, point[field]]);
  const marks = (series, shape, radius) =>
    series.map((point) => shapes[shape](chart.x(point.position), chart.y(point.most), radius)).join("");

  // Many dots are drawn smaller, and dots that would merge are not drawn at all.
  const dotRadius = points.length > 60 ? 1.8 : 3;
  const pixelsPerPoint = (chart.box.right - chart.box.left) / points.length;
  const dotted = pixelsPerPoint >= 3 ? points.filter((point) => !point.unfinished) : [];
  const unfinished = points.filter((point) => point.unfinished);
  const range = [...pairs(points, "most"), ...pairs(points, "least").reverse()];
  return [
    path("wash accent", chart.line(range)),
    path("stroke thin accent", chart.line(pairs(points, "median"))),
    path("solid accent", marks(dotted, "circle", dotRadius)),
    path("stroke dotted plain", chart.line(pairs(truth, "median"))),
    path("hollow doubt", marks(unfinished, "triangle", 4)),
  ];
}

function drawLimit(chart, limit) {
  const { left, right } = chart.box;
  const y = chart.y(limit);
  return [
    path("stroke dashed bad", `M${left},${y}H${right}`),
    text("label strong bad", left + 6, y - 6, "start", `limit ${duration(limit)}`),
  ];
}

function describeWindows(point, update) {
  const noun = update[0].toUpperCase() + update.slice(1);
  if (point.writes === 1) {
    const bound = point.unfinished ? "unfinished, at least " : "";
    return `${noun} ${count(point.first)}: ${bound}${duration(point.most)}`;
  }
  const last = point.first + point.writes - 1;
  const range = `from ${duration(point.least)} to ${duration(point.most)}`;
  return `${noun}s ${count(point.first)} to ${count(last)}: ${range}, median ${duration(point.median)}${describeUnfinished(point.unfinished)}`;
}

function describeUnfinished(unfinished) {
  return unfinished > 0 ? `, ${count(unfinished)} unfinished` : "";
}

function distributionSpec({ bins, median }, update) {
  const binWidth = bins[0].To - bins[0].From;
  const margin = bins.length < 5 ? 2 * binWidth : 0; // without it, a few bars would fill the chart
  const hasUnfinished = bins.some((bin) => bin.Unfinished > 0);
  const finished = (bin) => bin.Count - bin.Unfinished;
  const describe = (bin) =>
    `${duration(bin.From, binWidth)} to ${duration(bin.To, binWidth)}: ${plural(bin.Count, update)}${describeUnfinished(bin.Unfinished)}`;
  return {
    height: windowChartHeight.lesser,
    top: 22,
    x: { kind: "duration", min: Math.max(0, bins[0].From - margin), max: bins.at(-1).To + margin, title: "window" },
    y: { kind: "count", min: 0, max: largest(bins.map((bin) => bin.Count)) },
    hint: joinPresent([`How many ${update}s had a window of each length.`, hasUnfinished && "Hollow bars are unfinished."]),
    points: bins.map((bin) => ({ x: (bin.From + bin.To) / 2, y: bin.Count, text: describe(bin) })),
    marks: (chart) => [
      path("solid accent", bins.map((bin) => chart.bar(bin.From, bin.To, 0, finished(bin))).join("")),
      path("hollow doubt", bins.map((bin) => chart.bar(bin.From, bin.To, finished(bin), bin.Count)).join("")),
      path("cursor dotted", `M${chart.x(median)},${chart.box.bottom}V16`),
      text("label plain", chart.x(median), 12, "middle", "median"),
    ],
  };
}

function freshnessSpec(spans) {
  const stairs = spans.flatMap((span) => [[span.from, span.chance], [span.to, span.chance]]);
  const last = spans.at(-1);
  const area = [[spans[0].from, 0], ...stairs, [last.to, 0]];
  return {
    height: windowChartHeight.lesser,
    top: 22,
    x: { kind: "duration", min: 0, max: last.to, title: "time since the write was acknowledged" },
    y: { kind: "share", min: 0, max: 1 },
    hint: last.chance < 1 ? "Some reads were still stale at the end of this curve." : `From ${duration(last.from)} on, every read was fresh.`,
    points: spans.map((span) => ({ x: (span.from + span.to) / 2, y: span.chance, text: span.text })),
    marks: (chart) => [path("wash accent", chart.line(area)), path("stroke accent", chart.line(stairs))],
  };
}
