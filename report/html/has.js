// The charts of a comparison of auditing strategies.

const strategyLooks = [["circle", "accent"], ["square", "doubt"], ["diamond", "violet"], ["triangle", "good"]];

function showStrategies(section, { strategies }) {
  const look = (i) => strategyLooks[i % strategyLooks.length];
  const all = strategies.flatMap((strategy) => [strategy.chosen, ...strategy.curve]).sort((a, b) => a.reads - b.reads);
  const profits = all.map((mark) => mark.profit);
  const axes = {
    share: { kind: "share", min: 0, max: 1 },
    profit: { kind: "money", min: 1.1 * Math.min(0, ...profits), max: 1.1 * largest(profits) },
  };
  const figures = Object.keys(axes).map((field) => [field, section.querySelector("." + field)]);
  for (const [, figure] of figures) figure.hidden = false; // both, before either measures its width

  for (const [field, figure] of figures) {
    showLegend(figure.querySelector(".legend"), strategies.map(({ name }, i) => [name, look(i)[0], `solid ${look(i)[1]}`]));
    new Chart(figure).show({
      height: 360, top: 28, scatter: true,
      x: { kind: "count", min: 0, max: 1.04 * all.at(-1).reads, title: "auditing reads" },
      y: axes[field],
      hint: all.length > strategies.length ? "Large marks are the chosen settings. Lines follow other intervals and budgets." : "",
      points: all.map((mark) => ({ x: mark.reads, y: mark[field], text: mark.text })),
      marks(c) {
        const outline = (i, mark, r) => shapes[look(i)[0]](c.x(mark.reads), c.y(mark[field]), r);
        return [
          ...strategies.flatMap(({ curve }, i) => [
            path(`stroke ${look(i)[1]}`, c.line(curve.map((mark) => [mark.reads, mark[field]]))),
            path(`hollow ${look(i)[1]}`, curve.map((mark) => outline(i, mark, 2.5)).join("")),
          ]),
          ...strategies.flatMap(({ name, chosen }, i) => [
            path(`solid ${look(i)[1]}`, outline(i, chosen, 6)),
            text(`label strong ${look(i)[1]}`, c.x(chosen.reads), c.y(chosen[field]) - 13, "middle", name),
          ]),
        ];
      },
    });
  }
}
