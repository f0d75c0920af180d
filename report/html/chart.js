// A chart: two axes, the caller's marks, and a cursor that reads out its points.

class Chart {
  // The figure is shown, and its ".chart" gets the drawing.
  constructor(figure) {
    figure.hidden = false;
    this.picture = svg("svg", { "aria-hidden": true });
    this.readout = html("p", { class: "readout", "aria-live": "polite" });
    this.cursor = path("cursor", "");
    this.host = fill(figure.querySelector(".chart"), {
      tabindex: 0, role: "group", "aria-label": `${figure.querySelector("h2").textContent}. The arrow keys go through the points.`,
    }, [this.picture, this.readout]);

    const step = (by) => this.read(this.spec.points[clamp(this.spec.points.indexOf(this.point) + by, 0, this.spec.points.length - 1)]);
    const pick = () => this.point && this.spec.onPick?.(this.point);
    onKeys(this.host, { ArrowLeft: () => step(-1), ArrowRight: () => step(1), Home: () => step(-Infinity), End: () => step(Infinity), Enter: pick });
    this.picture.addEventListener("pointermove", (event) => this.read(this.pointAt(event)));
    this.picture.addEventListener("pointerleave", () => this.read(undefined));
    this.picture.addEventListener("click", (event) => {
      this.read(this.pointAt(event));
      pick();
    });
    onResize(this.host, () => this.spec && this.show(this.spec));
  }

  // show draws a spec:
  //   height, and top for the room above the plot
  //   x, y     {kind, min, max}, where x also has a title
  //   marks    a function from this chart to its elements; behind likewise, for what lies under the grid
  //   points   [{x, y, text}] for the cursor, which goes by x alone unless scatter is set
  //   hint     what is read out where there is no cursor
  //   onPick   called with the point that was clicked
  show(spec) {
    this.spec = spec;
    const { x, y, height, top = 12 } = spec, width = this.host.clientWidth;
    const xMax = x.max > x.min ? x.max : x.min + 1, yMax = y.max > y.min ? y.max : y.min + 1;
    const bottom = height - (x.title ? 36 : 20), rows = ticks(y.kind, y.min, yMax, (bottom - top) / 28);
    const left = 14 + 6.2 * Math.max(2, ...rows.map((tick) => tick.text.length)), right = Math.max(left + 1, width - 20);
    this.box = { left, right, top, bottom };
    this.x = (value) => left + (right - left) * (value - x.min) / (xMax - x.min);
    this.y = (value) => bottom - (bottom - top) * (value - y.min) / (yMax - y.min);

    fill(this.picture, { width, height }, []).replaceChildren(svg("g", {},
      spec.behind?.(this) ?? [],
      rows.flatMap((tick) => [path("grid", `M${left},${this.y(tick.value)}H${right}`), text("", left - 8, this.y(tick.value) + 4, "end", tick.text)]),
      ticks(x.kind, x.min, xMax, (right - left) / 64).flatMap((tick) =>
        [path("grid", `M${this.x(tick.value)},${bottom}v4`), text("", this.x(tick.value), bottom + 16, "middle", tick.text)]),
      x.title ? text("", (left + right) / 2, height - 3, "middle", x.title) : null,
      spec.marks(this),
      this.cursor));
    this.read(spec.points.includes(this.point) ? this.point : undefined);
  }

  // line returns the outline through pairs of x and y.
  line(pairs) {
    return pairs.map(([x, y], i) => `${i ? "L" : "M"}${this.x(x)},${this.y(y)}`).join("");
  }

  // bar returns the outline of a bar over a span of x, from one y to another. Unless it is empty, it can be seen.
  bar(from, to, low, high) {
    const width = this.x(to) - this.x(from), gap = width > 4 ? 1 : 0;
    return high > low ? `M${this.x(from) + gap / 2},${this.y(low)}v${-Math.max(2, this.y(low) - this.y(high))}h${width - gap}V${this.y(low)}z` : "";
  }

  pointAt(event) {
    const frame = this.picture.getBoundingClientRect();
    return nearest(this.spec.points, (point) =>
      Math.hypot(this.x(point.x) + frame.left - event.clientX, this.spec.scatter ? this.y(point.y) + frame.top - event.clientY : 0));
  }

  read(point) {
    this.point = point;
    this.cursor.setAttribute("d", point ? shapes.circle(this.x(point.x), this.y(point.y), 7) : "");
    this.readout.textContent = point?.text ?? this.spec.hint;
  }
}

// largest is Math.max for a list of any length, and at least 0.
function largest(values) {
  return values.reduce((a, b) => Math.max(a, b), 0);
}
