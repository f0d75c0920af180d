// An operation in words.

// describeAction says what an operation did, as in: write "cart" = "2 books" (timed out).
function describeAction(op) {
  const hasKeyAndValue = op.keyText !== "" && op.value !== "";
  return joinPresent([describeKind(op), op.keyText, hasKeyAndValue && op.sign, op.value, describeOutcome(op)]);
}

function describeKind(op) {
  return op.final ? `final ${op.kind}` : op.kind;
}

// describeOutcome is empty for an operation that did what it was asked.
function describeOutcome(op) {
  if (op.status) return `(${op.status})`;
  return op.notSwapped ? "(not swapped)" : "";
}

// describeOp says all that is known about an operation.
function describeOp(op) {
  const times = joinPresent([op.start && `from ${exactTime(op.start)}`, op.end && `until ${exactTime(op.end)}`]);
  return joinPresent([`${op.user.name}: ${describeAction(op)}`, op.wrong && "a violation", times, op.place], " · ");
}

// describeMoment says when an operation was, in digits that tell apart times a step apart.
// Without times, it says where the operation is in its file.
function describeMoment(scene, op, step) {
  const width = 96; // of the first column in the list of violations
  const characterWidth = 6;
  return scene.timed ? duration(op.position, step) : cut(op.shortPlace, width, characterWidth);
}
