// The cards of the timeline. Each step of the selected violation has one, with a title, a value,
// and a badge with the numbers of its sentences.

// A card has two lines of text.
const cardHeight = 38;

const cardWidths = {
  least: 22, // for one letter
  leastWithText: 56,
  leastIfRoom: 84, // so that cards with short texts look alike
  most: 200,
};

function cardTitle(op) {
  return joinPresent([describeKind(op), op.keyText, describeOutcome(op)]);
}

// A read of a set, or a listing, shows only the element that the violation is about.
function cardValue(violation, op) {
  return violation.labels.get(op) ?? op.value;
}

// cardBox says where a card is. By time it covers its operation, and by step it is centred in its column.
function cardBox(drawing, op) {
  const start = drawing.startX(op);
  const { timed } = drawing.scale;
  const width = timed ? Math.max(cardWidths.least, drawing.endX(op) - start) : widthInColumn(drawing, op);
  const left = timed ? start : start - width / 2;
  const top = drawing.laneOf(op.user).cardTop;
  return { left, right: left + width, middle: left + width / 2, width, top, bottom: top + cardHeight };
}

// widthInColumn is what a card's texts need, as far as that leaves room for an arrow to the next column.
function widthInColumn(drawing, op) {
  const padding = 26;
  const valueWidth = 7.3 * cardValue(drawing.violation, op).length;
  const titleWidth = 5.8 * cardTitle(op).length;
  const wanted = clamp(padding + Math.max(valueWidth, titleWidth), cardWidths.leastIfRoom, cardWidths.most);
  const column = drawing.columnWidth();
  const arrowLength = clamp(column / 3.4, 28, 44);
  return clamp(column - arrowLength, cardWidths.least, wanted);
}

function drawCard(drawing, { op, numbers }, isLit) {
  const { violation } = drawing;
  const box = drawing.cards.get(op);
  const classes = joinPresent([
    "card",
    op === violation.read && "wrong",
    op.status && "unsure",
    violation.pending?.includes(op) && "pending",
    isLit && "lit",
  ]);
  const corner = op.role === "update" ? 2 : 10; // square or round, as the marks are
  return svg("g", { class: classes },
    svg("rect", { x: box.left, y: box.top, width: box.width, height: cardHeight, rx: corner }),
    drawCardTexts(drawing, op, box),
    numbers.length > 0 ? drawBadge(box, numbers.join(",")) : null);
}

function drawCardTexts(drawing, op, box) {
  const isWrong = op === drawing.violation.read;
  const x = drawing.scale.timed ? middleInSight(drawing, box) : box.middle;
  if (box.width < cardWidths.leastWithText) return [text("value", x, box.top + 26, "middle", isWrong ? "✕" : op.kind[0])];

  const room = box.width - 6;
  const characterWidth = { title: 5.4, value: 7.2 };
  const title = (isWrong ? "✕ " : "") + cardTitle(op);
  return [
    text("", x, box.top + 15, "middle", cut(title, room, characterWidth.title)),
    text("value", x, box.top + 30, "middle", cut(cardValue(drawing.violation, op), room, characterWidth.value)),
  ];
}

// By time, a card can be wider than the picture. Its texts stay as near to the picture's middle as the card allows.
function middleInSight(drawing, box) {
  const halfText = 60;
  const leftmost = Math.min(box.left + halfText, box.middle);
  const rightmost = Math.max(box.right - halfText, box.middle);
  return clamp(drawing.width / 2, leftmost, rightmost);
}

// A badge sits on the upper left corner of a card, or on the middle of a narrow one.
function drawBadge(box, label) {
  const characterWidth = 6.5;
  const width = 10 + characterWidth * label.length;
  const left = box.width >= cardWidths.leastWithText ? box.left - 6 : box.middle - width / 2;
  return svg("g", { class: "badge" },
    svg("rect", { x: left, y: box.top - 10, width, height: 16, rx: 8 }),
    text("", left + width / 2, box.top + 2, "middle", label));
}
