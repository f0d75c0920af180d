// The boxes around the transactions of the timeline. A transaction is a list of operations.

function isBoundary(op) {
  return op.role === "boundary";
}

function isAborted(transaction) {
  const last = transaction.at(-1);
  const failedToCommit = last.kind === "commit" && last.status === "failed";
  return last.kind === "abort" || failedToCommit;
}

// drawTransactions draws a box around each transaction in view. On crowded tracks only those of
// the violation get one, and a single operation needs none.
function drawTransactions(drawing) {
  return drawing.lanes.flatMap((lane) => {
    const onCards = [...drawing.cards.keys()].filter((op) => op.user === lane.user);
    const ops = drawing.crowded ? onCards : [...lane.ops, ...onCards];
    const transactions = [...new Set(ops.map((op) => op.transaction))].filter((transaction) => transaction?.length > 1);
    return transactions.map((transaction) => drawTransaction(drawing, lane, transaction));
  });
}

// The box of a transaction takes in its cards, if it has any.
function drawTransaction(drawing, lane, transaction) {
  const { cards } = drawing;
  let left = Infinity;
  let right = -Infinity;
  for (const op of transaction) {
    left = Math.min(left, cards.get(op)?.left ?? drawing.startX(op));
    right = Math.max(right, cards.get(op)?.right ?? drawing.endX(op));
  }
  const padding = { sides: 7, aboveCards: 5, aroundTrack: 6 };
  left -= padding.sides;
  right += padding.sides;
  const hasCards = transaction.some((op) => cards.has(op));
  const top = hasCards ? lane.cardTop - padding.aboveCards : lane.track - padding.aroundTrack;
  const bottom = lane.track + padding.aroundTrack;
  const classes = isAborted(transaction) ? "transaction aborted" : "transaction";
  return svg("rect", { class: classes, x: left, y: top, width: right - left, height: bottom - top, rx: 6 });
}
