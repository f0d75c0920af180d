// One drawing of the timeline. Each user has a lane, with its operations as marks on a track.
// The steps of the selected violation stand above the track as cards, which arrows join.
//
//             1 ms        4 ms        9 ms         the axis            backdrop.js
//                     +-------------------+        a corridor          arrows.js
//            [write]--+  [read]        [write]     the cards           cards.js
//     alice  ---o-------o-----o---o-----------     the track           tracks.js
//
// This file lays the lanes out, and puts the parts together.

const axisHeight = 22;
const annotationsHeight = 16;

// With more lanes than these beside those of the violation, the picture is higher than a screen.
const maxOtherLanes = 20;

// Marks that are nearer to each other than this, on average, make a track crowded.
const roomPerMark = 20;

// Browsers draw shapes wrongly whose coordinates are huge, as they would be far out of view.
const farthestPixel = 1e5;

class Lanes {
  constructor(timeline, width) {
    const { scene, scale, steps, violation, from, to } = timeline;
    this.timeline = timeline;
    this.scene = scene;
    this.scale = scale;
    this.steps = steps;
    this.violation = violation;
    this.from = from;
    this.to = to;
    this.width = width;

    const notes = scene.annotations.filter((note) => !note.ofFault);
    this.notes = notes.filter((note) => note.placed && this.overlapsView(scale.note(note), scale.note(note)));
    this.faults = scene.faults.filter((fault) => this.overlapsView(scale.note(fault.from), scale.note(fault.to)));
    this.notesTop = axisHeight + faultRowsHeight(scene.faults);
    this.top = this.notesTop + (notes.length > 0 ? annotationsHeight : 0);
    this.routes = violation ? planRoutes(violation.arrows, steps) : [];
    this.layOutLanes();
    this.cards = new Map(steps.map(({ op }) => [op, cardBox(this, op)]));
    this.gaps = findGaps(this);
    this.leftOut = this.gaps.reduce((sum, gap) => sum + gap.skipped, 0);
    this.linkedReads = this.findLinkedReads();
  }

  // x returns the pixel of a coordinate of the scale.
  x(coordinate) {
    const pixel = (coordinate - this.from) / (this.to - this.from) * this.width;
    return clamp(pixel, -farthestPixel, farthestPixel);
  }

  startX(op) {
    return this.x(this.scale.start(op));
  }

  endX(op) {
    return this.x(this.scale.end(op));
  }

  // columnWidth is the width of one unit of the scale.
  columnWidth() {
    return this.x(1) - this.x(0);
  }

  overlapsView(start, end) {
    return end >= this.from && start <= this.to;
  }

  inView(op) {
    return this.overlapsView(this.scale.start(op), this.scale.end(op));
  }

  shownOps(user) {
    return user.ops.filter((op) => this.inView(op) && this.timeline.passes(op));
  }

  // onTopic reports whether an operation may bear on the violation. The others are drawn paler.
  onTopic(op) {
    if (!this.violation) return true;
    if (op.transaction) return this.steps.some((step) => step.op.transaction === op.transaction);
    const { read } = this.violation;
    return op.key === read.key || read.kind === "list"; // a listing is about many keys
  }

  // The users of the violation come first.
  layOutLanes() {
    const involved = [...new Set(this.steps.map((step) => step.op.user))];
    const others = this.chooseOtherUsers(involved);
    const mostWithLabels = involved.length > 0 ? 4 : 12; // a lane without labels is less than half as high
    const othersHaveLabels = others.length <= mostWithLabels;

    this.lanes = [];
    this.bottom = this.top;
    for (const user of involved) this.addLane(user, { hasCards: true, labelled: true });
    for (const user of others) this.addLane(user, { hasCards: false, labelled: othersHaveLabels });
    this.crowded = this.lanes.some((lane) => lane.ops.length > this.width / roomPerMark);
    const mayHaveGaps = this.scene.ops.length < this.scene.total;
    this.height = this.bottom + (mayHaveGaps ? 18 : 2); // a gap has its label below the lanes
  }

  // Of many users, some that are in view get a lane, and first those who used the violation's key.
  // Without a violation, those come first for whom something succeeded.
  chooseOtherUsers(involved) {
    const filter = this.timeline.user;
    const candidates = (filter ? [filter] : this.scene.users).filter((user) => !involved.includes(user));
    let chosen = candidates;
    if (candidates.length > maxOtherLanes) {
      const inView = candidates.filter((user) => this.shownOps(user).length > 0);
      const matters = (op) => this.violation ? this.onTopic(op) : !op.status;
      const first = new Set(inView.filter((user) => this.shownOps(user).some(matters)));
      const rest = inView.filter((user) => !first.has(user));
      const most = involved.length > 0 ? maxOtherLanes / 2 : maxOtherLanes; // cards need the rest of the room
      chosen = [...first, ...rest].slice(0, most);
    }
    this.hiddenUsers = candidates.length - chosen.length;
    return chosen;
  }

  // addLane puts a lane below the others. Its top, cardTop, track and bottom are values of y.
  addLane(user, { hasCards, labelled }) {
    const lane = { user, hasCards, labelled, top: this.bottom, ops: this.shownOps(user) };
    if (hasCards) {
      const arriving = this.routes.filter((route) => route.arrow.to.user === user);
      const corridors = largest(arriving.map((route) => route.level));
      lane.cardTop = lane.top + 16 + corridorHeight * corridors;
      lane.track = lane.cardTop + cardHeight + 14;
    } else {
      lane.track = lane.top + (labelled ? 15 : 8);
    }
    lane.bottom = lane.track + (labelled ? 24 : 8);
    this.bottom = lane.bottom;
    this.lanes.push(lane);
  }

  laneOf(user) {
    return this.lanes.find((lane) => lane.user === user);
  }

  // With no violation to show, reads are joined to their sources, if they are few enough to follow.
  findLinkedReads() {
    if (this.violation) return [];
    const most = 40;
    const reads = this.lanes.flatMap((lane) => lane.ops).filter((op) => op.source && this.inView(op.source));
    return reads.length <= most ? reads : [];
  }

  // names draws the column of the users' names, which does not scroll.
  names(width) {
    const characterWidth = 6.6;
    const names = this.lanes.map((lane) => {
      const middle = lane.hasCards ? lane.cardTop + cardHeight / 2 : lane.track;
      return text(lane.hasCards ? "strong" : "", 6, middle + 4, "start", cut(lane.user.name, width - 8, characterWidth));
    });
    return svg("g", {}, drawStripes(this, width), names);
  }

  // picture draws the parts from the back to the front.
  picture() {
    const { lit } = this.timeline;
    const litOp = this.violation?.sentences[lit]?.op;
    const xOfNote = (note) => this.x(this.scale.note(note));
    const links = this.linkedReads.map((op) => this.link(op));
    return svg("g", {},
      drawStripes(this, this.width),
      drawGaps(this),
      drawOverlap(this),
      drawAxis(this),
      drawTransactions(this),
      drawFaults(this.faults, xOfNote, { left: 0, right: this.width, top: axisHeight, bottom: this.bottom }),
      drawAnnotations(this.notes, xOfNote, { right: this.width, top: this.notesTop, bottom: this.bottom }),
      links.length > 0 ? path("stroke thin accent", links.join("")) : null,
      this.lanes.flatMap((lane) => drawTrack(this, lane)),
      drawArrows(this.routes, this.cards, lit),
      this.steps.map((step) => drawCard(this, step, step.op === litOp)));
  }

  // spot returns the middle of an operation's card or mark, or undefined if it has no lane.
  spot(op) {
    const box = this.cards.get(op);
    if (box) return { x: box.middle, y: box.top + cardHeight / 2 };
    const lane = this.laneOf(op?.user);
    return lane ? { x: this.startX(op), y: lane.track } : undefined;
  }

  // link returns the outline from a read's source to the read, if both have a lane.
  link(op) {
    const from = this.spot(op.source);
    const to = this.spot(op);
    if (!from || !to) return "";
    const rise = from.y === to.y ? 24 : 0; // within one lane, it arches over the track
    const control = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 - rise };
    return `M${xy(from)}Q${xy(control)} ${xy(to)}`;
  }

  // opAt returns the operation whose card is at a pixel, or whose mark is within reach of it.
  opAt(x, y) {
    for (const [op, box] of this.cards) {
      const isInside = x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;
      if (isInside) return op;
    }
    const reach = { x: 10, y: 8 };
    const lane = this.lanes.find((lane) => Math.abs(lane.track - y) <= reach.y);
    const distanceTo = (op) => Math.max(this.startX(op) - x, x - this.endX(op), 0);
    const op = nearest(lane?.ops ?? [], distanceTo);
    return op && distanceTo(op) <= reach.x ? op : undefined;
  }

  // cursor rings an operation, and joins it to its source.
  cursor(op) {
    const box = this.cards.get(op);
    if (box) {
      const margin = 3;
      const frame = { x: box.left - margin, y: box.top - margin, width: box.width + 2 * margin, height: cardHeight + 2 * margin };
      return [svg("rect", { class: "cursor", ...frame, rx: 6 })];
    }
    const spot = this.spot(op);
    if (!spot) return [];
    return [path("stroke thin accent", this.link(op)), path("cursor", shapes.circle(spot.x, spot.y, cursorRadius))];
  }

  // legend returns the looks of what is in the picture.
  legend() {
    const arrowKinds = new Set(this.routes.map((route) => route.arrow.kind));
    if (this.linkedReads.length > 0) arrowKinds.add("data");
    const looks = [...arrowKinds].map(arrowLook);
    if (this.violation?.pending?.length > 0) looks.push(look("pending at the violation", "square", "hollow accent"));
    if (this.faults.length > 0) looks.push(faultLook);
    if (this.scene.hasTransactions) looks.push(look("a box is one transaction", "square", "transaction"));

    const marked = this.lanes.flatMap((lane) => lane.ops).filter((op) => !this.cards.has(op));
    const used = new Set(marked.map(lookOf));
    return [...looks, ...Object.values(opLooks).filter((opLook) => used.has(opLook))];
  }
}
