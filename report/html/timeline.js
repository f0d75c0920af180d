// The timeline's state: what it shows, how far it is zoomed, and the operation that is pointed at.
// lanes.js draws it.

// A step gets at least this width, which a short card needs. If the steps do not fit, the timeline scrolls.
const narrowestColumn = 88;

// One press of a key changes the view so little that the eye can follow.
const zoomFactor = 1.6;
const panShare = 0.15;

// A hand that clicks also moves the pointer, by up to this much.
const clickTremor = 3;

class Timeline {
  // A click on a violation calls onPick with it.
  constructor(figure, scene, onPick) {
    this.figure = figure;
    this.scene = scene;
    this.onPick = onPick;
    this.names = figure.querySelector(".names");
    this.scroller = figure.querySelector(".scroller");
    this.plot = figure.querySelector(".plot");
    this.readout = figure.querySelector(".readout");
    this.legend = figure.querySelector(".legend");

    figure.querySelector(".switch").hidden = !scene.timed;
    figure.addEventListener("change", () => this.show(this.violation, this.user, this.key));
    this.followButtonsAndKeys();
    this.followPointer();
    this.followWheel();
    onResize(figure, () => {
      if (this.scale) this.draw();
    });
  }

  // show draws a violation, or none, among the operations of one user and one key, or of all.
  show(violation, user, key) {
    this.violation = violation;
    this.user = user;
    this.key = key;
    this.steps = violation ? stepsOf(violation) : [];
    this.lit = -1;
    this.pointed = undefined;
    this.scale = this.chosenScale();
    this.showRange(this.scale.home);
    // If not all steps fit, the violating read is among those in sight.
    const margin = 16;
    this.scroller.scrollLeft = violation ? this.drawing.cards.get(violation.read).right + margin - this.scroller.clientWidth : 0;
  }

  chosenScale() {
    const byTime = this.figure.querySelector("input:checked").value === "time";
    if (byTime) return timeScale(this.scene, this.steps);
    return this.violation ? stepScale(this.scene, this.steps) : slotScale(this.scene);
  }

  // light stresses the card and the arrow of a sentence, or with -1 none.
  light(sentence) {
    this.lit = sentence;
    this.draw();
  }

  // showRange shows a range of the scale, as far as there is something to see.
  showRange({ from, to }) {
    const { all, home, narrowest } = this.scale;
    const least = Math.min(all.from, home.from);
    const most = Math.max(all.to, home.to);
    const length = Math.min(Math.max(to - from, narrowest), most - least);
    this.from = clamp((from + to - length) / 2, least, most - length);
    this.to = this.from + length;
    this.draw();
  }

  // zoom keeps in place what is at the given share of the width. A factor above 1 shows more.
  zoom(factor, share = 0.5) {
    const length = this.to - this.from;
    const pivot = this.from + share * length;
    this.showRange({ from: pivot - share * length * factor, to: pivot + (1 - share) * length * factor });
  }

  // pan scrolls by a share of the width, and moves the range once there is no more to scroll.
  pan(share) {
    const before = this.scroller.scrollLeft;
    this.scroller.scrollLeft += share * this.scroller.clientWidth;
    if (this.scroller.scrollLeft !== before) return;
    const by = share * (this.to - this.from);
    this.showRange({ from: this.from + by, to: this.to + by });
  }

  passes(op) {
    return passesFilters(op, this.user, this.key);
  }

  // walk points at the next or the previous operation, and brings it into view.
  walk(by) {
    const isStep = (op) => this.steps.some((step) => step.op === op);
    const ops = this.scene.ops.filter((op) => this.passes(op) || isStep(op));
    if (this.pointed) this.pointed = neighbour(ops, this.pointed, by);
    else this.pointed = ops.find((op) => this.scale.start(op) >= this.from) ?? ops[0];
    if (!this.pointed) return;

    const place = this.scale.start(this.pointed);
    const isInView = place >= this.from && place <= this.to;
    const half = (this.to - this.from) / 2;
    if (isInView) this.draw();
    else this.showRange({ from: place - half, to: place + half });
  }

  pick() {
    if (this.pointed?.violation) this.onPick(this.pointed.violation);
  }

  point(op) {
    if (op === this.pointed) return;
    this.pointed = op;
    this.readPointed();
  }

  followButtonsAndKeys() {
    const buttons = {
      in: () => this.zoom(1 / zoomFactor),
      out: () => this.zoom(zoomFactor),
      fit: () => this.showRange(this.scale.home),
      all: () => this.showRange(this.scale.all),
    };
    for (const [name, action] of Object.entries(buttons)) {
      this.figure.querySelector(`[data-do=${name}]`).addEventListener("click", action);
    }
    onKeys(this.scroller, {
      "+": buttons.in,
      "=": buttons.in, // the same key without Shift
      "-": buttons.out,
      "0": buttons.fit,
      ",": () => this.walk(-1),
      ".": () => this.walk(1),
      ArrowLeft: () => this.pan(-panShare),
      ArrowRight: () => this.pan(panShare),
      Enter: () => this.pick(),
    });
  }

  followPointer() {
    const { plot } = this;
    const opUnder = (event) => {
      const frame = plot.getBoundingClientRect();
      return this.drawing.opAt(event.clientX - frame.left, event.clientY - frame.top);
    };
    let drag = null; // while a button is down: where that began, and the range at that time
    plot.addEventListener("pointerdown", (event) => {
      drag = { x: event.clientX, from: this.from, to: this.to, moved: false };
      plot.setPointerCapture(event.pointerId);
      this.point(opUnder(event));
    });
    plot.addEventListener("pointermove", (event) => {
      if (!drag) {
        this.point(opUnder(event));
        return;
      }
      if (Math.abs(event.clientX - drag.x) > clickTremor) drag.moved = true;
      const by = (drag.x - event.clientX) / this.drawing.width * (drag.to - drag.from);
      if (drag.moved) this.showRange({ from: drag.from + by, to: drag.to + by });
    });
    plot.addEventListener("pointerup", () => {
      if (drag && !drag.moved) this.pick();
      drag = null;
    });
    plot.addEventListener("pointercancel", () => {
      drag = null;
    });
    // A finger leaves after every tap, and what it tapped should stay.
    plot.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "mouse") this.point(undefined);
    });
  }

  // The wheel zooms only with Ctrl, so that the page still scrolls. A pinch arrives in the same way.
  followWheel() {
    const largestTurn = 40; // a notch of a wheel reports far more than a touchpad does
    this.plot.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const factor = Math.exp(clamp(event.deltaY, -largestTurn, largestTurn) / 100);
      const share = (event.clientX - this.plot.getBoundingClientRect().left) / this.drawing.width;
      this.zoom(factor, share);
    }, { passive: false });
  }

  // namesWidth fits the longest name of a user, within what the screen can spare.
  namesWidth() {
    const characterWidth = 7;
    const wanted = 14 + characterWidth * largest(this.scene.users.map((user) => user.name.length));
    const isPhone = this.figure.clientWidth < 500;
    return clamp(wanted, 48, isPhone ? 70 : 130);
  }

  draw() {
    const namesWidth = this.namesWidth();
    const room = this.scroller.parentNode.clientWidth - namesWidth;
    const hasColumns = this.violation && !this.scale.timed;
    const columns = hasColumns ? this.scale.home.to - this.scale.home.from : 0;
    const leastWidth = 100;
    const width = Math.max(room, leastWidth, columns * narrowestColumn);
    this.scrolls = width > room;

    this.drawing = new Lanes(this, width);
    const { height } = this.drawing;
    this.cursor = svg("g");
    fill(this.names, { width: namesWidth, height }, []).replaceChildren(this.drawing.names(namesWidth));
    fill(this.plot, { width, height }, []).replaceChildren(this.drawing.picture(), this.cursor);
    showLegend(this.legend, this.drawing.legend());
    this.readPointed();
  }

  readPointed() {
    this.cursor.replaceChildren(...this.drawing.cursor(this.pointed));
    this.readout.textContent = this.pointed ? describeOp(this.pointed) : this.hint();
  }

  // hint says how to read the picture, and what it does not show.
  hint() {
    const { leftOut, hiddenUsers } = this.drawing;
    return joinPresent([
      this.describeScale(),
      this.scrolls && "Scroll sideways for all the steps.",
      leftOut > 0 && `The hatching stands for ${plural(leftOut, "operation")} left out.`,
      hiddenUsers > 0 && `The filter by user shows any of the ${plural(hiddenUsers, "other user")}.`,
    ]);
  }

  describeScale() {
    if (this.scale.timed) return "Time since the first operation, to scale.";
    if (this.scene.timed) return "Operations in the order of their starts, not to scale.";
    if (this.scene.hasTransactions) return "Operations in the order of their transactions, not to scale.";
    return "Operations in causal order, not to scale.";
  }
}
