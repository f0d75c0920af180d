// The charts of a comparison of auditing strategies.

const strategyStyles = [
  { shape: "circle", colour: "accent" },
  { shape: "square", colour: "doubt" },
  { shape: "diamond", colour: "violet" },
  { shape: "triangle", colour: "good" },
];

// The mark of the chosen setting stands out from those of the other settings.
const settingRadius = { chosen: 6, other: 2.5 };

function showStrategies(section, data) {
  const strategies = data.strategies.map((strategy, i) => ({ ...strategy, ...strategyStyles[i % strategyStyles.length] }));
  const settings = strategies.flatMap((strategy) => [strategy.chosen, ...strategy.curve]).sort((a, b) => a.reads - b.reads);
  const profits = settings.map((setting) => setting.profit);
  const hasCurves = settings.length > strategies.length;

  // The axes run a little past the last mark, so that none is cut.
  const xAxis = { kind: "count", min: 0, max: 1.04 * settings.at(-1).reads, title: "auditing reads" };
  const yAxes = {
    share: { kind: "share", min: 0, max: 1 },
    profit: { kind: "money", min: 1.1 * Math.min(0, ...profits), max: 1.1 * largest(profits) },
  };
  const fields = Object.keys(yAxes);
  const figureOf = (field) => section.querySelector("." + field);
  for (const field of fields) figureOf(field).hidden = false; // both, before either measures its width

  const looks = strategies.map(({ name, shape, colour }) => look(name, shape, `solid ${colour}`));
  for (const field of fields) {
    showLegend(figureOf(field).querySelector(".legend"), looks);
    new Chart(figureOf(field)).show({
      height: 360,
      top: 28,
      scatter: true,
      x: xAxis,
      y: yAxes[field],
      hint: hasCurves ? "Large marks are the chosen settings. Lines follow other intervals and budgets." : "",
      points: settings.map((setting) => ({ x: setting.reads, y: setting[field], text: setting.text })),
      marks: (chart) => [
        ...strategies.flatMap((strategy) => drawCurve(chart, strategy, field)),
        ...strategies.flatMap((strategy) => drawChosenSetting(chart, strategy, field)),
      ],
    });
  }
}

function drawCurve(chart, { curve, shape, colour }, field) {
  const pairs = curve.map((setting) => [setting.reads, setting[field]]);
  const marks = pairs.map(([x, y]) => shapes[shape](chart.x(x), chart.y(y), settingRadius.other));
  return [path(`stroke ${colour}`, chart.line(pairs)), path(`hollow ${colour}`, marks.join(""))];
}

function drawChosenSetting(chart, { name, chosen, shape, colour }, field) {
  const x = chart.x(chosen.reads);
  const y = chart.y(chosen[field]);
  return [
    path(`solid ${colour}`, shapes[shape](x, y, settingRadius.chosen)),
    text(`label strong ${colour}`, x, y - 13, "middle", name),
  ];
}
