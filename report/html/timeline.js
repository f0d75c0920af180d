// The timeline's state: what it shows, how far it is zoomed, and the operation that is pointed at.
// lanes.js draws it.

const narrowestColumn = 88; // pixels for a step; if they do not fit, the timeline scrolls

class Timeline {
  // A click on a violation calls onPick with it.
  constructor(figure, scene, onPick) {
    Object.assign(this, { figure, scene, onPick });
    for (const part of ["names", "scroller", "plot", "readout", "legend"]) this[part] = figure.querySelector("." + part);
    figure.querySelector(".switch").hidden = !scene.timed;
    figure.addEventListener("change", () => this.show(this.violation, this.user, this.key));

    const actions = { in: () => this.zoom(1 / 1.6), out: () => this.zoom(1.6), fit: () => this.look(...this.scale.home), all: () => this.look(...this.scale.all) };
    for (const [name, action] of Object.entries(actions)) figure.querySelector(`[data-do=${name}]`).addEventListener("click", action);
    onKeys(this.scroller, {
      "+": actions.in, "=": actions.in, "-": actions.out, 0: actions.fit, ",": () => this.walk(-1), ".": () => this.walk(1),
      ArrowLeft: () => this.pan(-0.15), ArrowRight: () => this.pan(0.15), Enter: () => this.pick(),
    });
    this.followPointer();
    onResize(figure, () => this.scale && this.draw());
  }

  // show draws a violation, or none, among the operations of one user and one key, or of all.
  show(violation, user, key) {
    Object.assign(this, { violation, user, key, steps: violation ? stepsOf(violation) : [], lit: -1, pointed: undefined });
    const byTime = this.figure.querySelector("input:checked").value === "time";
    this.scale = (byTime ? timeScale : stepScale)(this.scene, this.steps);
    this.look(...this.scale.home);
    this.scroller.scrollLeft = violation ? this.drawing.cards.get(violation.read).right + 16 - this.scroller.clientWidth : 0;
  }

  light(sentence) {
    this.lit = sentence;
    this.draw();
  }

  // look shows a range of the scale, as far as there is something to see.
  look(from, to) {
    const { all, home, narrowest } = this.scale, least = Math.min(all[0], home[0]), most = Math.max(all[1], home[1]);
    const width = Math.min(Math.max(to - from, narrowest), most - least);
    this.from = clamp((from + to - width) / 2, least, most - width);
    this.to = this.from + width;
    this.draw();
  }

  // zoom keeps in place what is at the given share of the width.
  zoom(factor, share = 0.5) {
    const width = this.to - this.from, pivot = this.from + share * width;
    this.look(pivot - share * width * factor, pivot + (1 - share) * width * factor);
  }

  pan(share) {
    const before = this.scroller.scrollLeft;
    this.scroller.scrollLeft += share * this.scroller.clientWidth;
    if (this.scroller.scrollLeft !== before) return;
    const by = share * (this.to - this.from);
    this.look(this.from + by, this.to + by);
  }

  passes(op) {
    return (!this.user || op.user === this.user) && (!this.key || op.key === this.key);
  }

  // walk points at the next or the previous operation, and brings it into view.
  walk(by) {
    const ops = this.scene.ops.filter((op) => this.passes(op) || this.steps.some((step) => step.op === op));
    const at = this.pointed ? ops.indexOf(this.pointed) + by : ops.findIndex((op) => this.scale.start(op) >= this.from);
    this.pointed = ops[clamp(at, 0, ops.length - 1)];
    if (!this.pointed) return;
    const place = this.scale.start(this.pointed), half = (this.to - this.from) / 2;
    if (place < this.from || place > this.to) this.look(place - half, place + half);
    else this.draw();
  }

  pick() {
    if (this.pointed?.violation) this.onPick(this.pointed.violation);
  }

  followPointer() {
    const { plot } = this;
    let drag = null;
    const point = (event) => {
      const frame = plot.getBoundingClientRect(), op = event.type === "pointerleave" ? undefined : this.drawing.opAt(event.clientX - frame.left, event.clientY - frame.top);
      if (op === this.pointed) return;
      this.pointed = op;
      this.readPointed();
    };
    plot.addEventListener("pointerdown", (event) => {
      drag = { x: event.clientX, from: this.from, to: this.to, moved: false };
      plot.setPointerCapture(event.pointerId);
      point(event);
    });
    plot.addEventListener("pointermove", (event) => {
      if (!drag) return point(event);
      drag.moved ||= Math.abs(event.clientX - drag.x) > 3;
      const by = (drag.x - event.clientX) / this.drawing.width * (drag.to - drag.from);
      if (drag.moved) this.look(drag.from + by, drag.to + by);
    });
    plot.addEventListener("pointerup", () => {
      if (drag && !drag.moved) this.pick();
      drag = null;
    });
    plot.addEventListener("pointercancel", () => { drag = null; });
    plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(event));
    plot.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(Math.exp(clamp(event.deltaY, -40, 40) / 100), (event.clientX - plot.getBoundingClientRect().left) / this.drawing.width);
    }, { passive: false });
  }

  draw() {
    const gutter = clamp(14 + 7 * largest(this.scene.users.map((user) => user.name.length)), 48, this.figure.clientWidth < 500 ? 70 : 130);
    const room = this.scroller.parentNode.clientWidth - gutter;
    const width = Math.max(room, 100, this.scale.timed || !this.violation ? 0 : (this.scale.home[1] - this.scale.home[0]) * narrowestColumn);
    this.scrolls = width > room;
    const drawing = this.drawing = new Lanes(this, width), { height } = drawing;
    fill(this.names, { width: gutter, height }, []).replaceChildren(drawing.names(gutter));
    this.cursor = svg("g");
    fill(this.plot, { width, height }, []).replaceChildren(drawing.picture(), this.cursor);
    showLegend(this.legend, drawing.legend());
    this.readPointed();
  }

  readPointed() {
    this.cursor.replaceChildren(...this.drawing.cursor(this.pointed));
    const hidden = this.drawing.hiddenUsers ? ` The filter by user shows any of the ${plural(this.drawing.hiddenUsers, "other user")}.` : "";
    const gaps = this.drawing.leftOut ? ` The hatching stands for ${plural(this.drawing.leftOut, "operation")} left out.` : "";
    const hint = this.scale.timed ? "Time since the first operation, to scale." : `Operations in ${this.scene.timed ? "the order of their starts" : this.scene.hasTransactions ? "the order of their transactions" : "causal order"}, not to scale.`;
    this.readout.textContent = this.pointed ? describeOp(this.pointed) : hint + (this.scrolls ? " Scroll sideways for all the steps." : "") + gaps + hidden;
  }
}
