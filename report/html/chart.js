// A chart: two axes, the caller's marks, and a cursor that reads out its points.

// The room around the plot. The labels of the y axis add to that on the left.
const chartMargins = { top: 12, right: 20, bottom: 20, bottomWithTitle: 36, left: 14 };

// The least distance between two ticks, at which their labels do not touch.
const tickSpacing = { x: 64, y: 28 };

const tickCharacterWidth = 6.2;

// The ring around the point that is read out is larger than any mark.
const cursorRadius = 7;

class Chart {
  // The figure is shown, and its ".chart" gets the drawing.
  constructor(figure) {
    figure.hidden = false;
    this.picture = svg("svg", { "aria-hidden": true });
    this.readout = html("p", { class: "readout", "aria-live": "polite" });
    this.cursor = path("cursor", "");
    this.host = figure.querySelector(".chart");
    const label = `${figure.querySelector("h2").textContent}. The arrow keys go through the points.`;
    fill(this.host, { tabindex: 0, role: "group", "aria-label": label }, [this.picture, this.readout]);
    this.listen();
    onResize(this.host, () => {
      if (this.spec) this.show(this.spec);
    });
  }

  listen() {
    const step = (by) => this.read(neighbour(this.spec.points, this.point, by));
    const pick = () => {
      if (this.point) this.spec.onPick?.(this.point);
    };
    onKeys(this.host, {
      ArrowLeft: () => step(-1),
      ArrowRight: () => step(1),
      Home: () => step(-Infinity),
      End: () => step(Infinity),
      Enter: pick,
    });
    this.picture.addEventListener("pointermove", (event) => this.read(this.pointAt(event)));
    this.picture.addEventListener("pointerleave", () => this.read(undefined));
    this.picture.addEventListener("click", (event) => {
      this.read(this.pointAt(event));
      pick();
    });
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
    this.xAxis = withSomeLength(spec.x);
    this.yAxis = withSomeLength(spec.y);
    const width = this.host.clientWidth;
    const top = spec.top ?? chartMargins.top;
    const bottom = spec.height - (spec.x.title ? chartMargins.bottomWithTitle : chartMargins.bottom);
    const yTicks = ticks(this.yAxis.kind, this.yAxis.min, this.yAxis.max, (bottom - top) / tickSpacing.y);
    const longestLabel = Math.max(2, ...yTicks.map((tick) => tick.text.length));
    const left = chartMargins.left + tickCharacterWidth * longestLabel;
    const right = Math.max(left + 1, width - chartMargins.right);
    this.box = { left, right, top, bottom };

    const drawing = svg("g", {}, spec.behind?.(this) ?? [], this.drawYAxis(yTicks), this.drawXAxis(), spec.marks(this), this.cursor);
    fill(this.picture, { width, height: spec.height }, []).replaceChildren(drawing);
    this.read(spec.points.includes(this.point) ? this.point : undefined);
  }

  // x returns the pixel of a value on the x axis.
  x(value) {
    const { left, right } = this.box;
    const { min, max } = this.xAxis;
    return left + (right - left) * (value - min) / (max - min);
  }

  // y returns the pixel of a value on the y axis.
  y(value) {
    const { top, bottom } = this.box;
    const { min, max } = this.yAxis;
    return bottom - (bottom - top) * (value - min) / (max - min);
  }

  drawYAxis(yTicks) {
    const { left, right } = this.box;
    return yTicks.flatMap((tick) => {
      const y = this.y(tick.value);
      return [path("grid", `M${left},${y}H${right}`), text("", left - 8, y + 4, "end", tick.text)];
    });
  }

  drawXAxis() {
    const { left, right, bottom } = this.box;
    const { kind, min, max, title } = this.xAxis;
    const parts = ticks(kind, min, max, (right - left) / tickSpacing.x).flatMap((tick) => {
      const x = this.x(tick.value);
      return [path("grid", `M${x},${bottom}v4`), text("", x, bottom + 16, "middle", tick.text)];
    });
    if (title) parts.push(text("", (left + right) / 2, this.spec.height - 3, "middle", title));
    return parts;
  }

  // line returns the outline through pairs of x and y.
  line(pairs) {
    return pairs.map(([x, y], i) => `${i === 0 ? "M" : "L"}${this.x(x)},${this.y(y)}`).join("");
  }

  // bar returns the outline of a bar over a span of x, from one y to another.
  bar(from, to, low, high) {
    if (high <= low) return "";
    const leastHeight = 2; // a bar that is not empty can be seen
    const height = Math.max(leastHeight, this.y(low) - this.y(high));
    const width = this.x(to) - this.x(from);
    const gap = width > 4 ? 1 : 0; // a thin bar has no pixel to spare
    return `M${this.x(from) + gap / 2},${this.y(low)}v${-height}h${width - gap}V${this.y(low)}z`;
  }

  pointAt(event) {
    const frame = this.picture.getBoundingClientRect();
    return nearest(this.spec.points, (point) => {
      const across = this.x(point.x) + frame.left - event.clientX;
      const down = this.y(point.y) + frame.top - event.clientY;
      return this.spec.scatter ? Math.hypot(across, down) : Math.abs(across);
    });
  }

  read(point) {
    this.point = point;
    const ring = point ? shapes.circle(this.x(point.x), this.y(point.y), cursorRadius) : "";
    this.cursor.setAttribute("d", ring);
    this.readout.textContent = point?.text ?? this.spec.hint;
  }
}

// withSomeLength widens an axis whose values are all the same, so that one can divide by its length.
function withSomeLength(axis) {
  return axis.max > axis.min ? axis : { ...axis, max: axis.min + 1 };
}
