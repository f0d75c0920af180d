// An audit's data as objects that refer to each other. See auditData in check_scene_data.go.
//
// An operation has four numbers that say where it is:
//   index     its row in the history's table
//   rank      its place from left to right, among all operations of the history
//   slot      the same among those on the page, with room for the stretches that were left out
//   position  its time since the first operation, or without times its rank

// A stretch that was left out takes this many slots, so that it shows as a wide gap.
const gapSlots = 100;

// So many operations can be told apart on the timeline all at once.
const fewOperations = 30;

// The fields of an operation's array, as sceneOp.MarshalJSON writes them.
const opFields = [
  "index", "rank", "user", "key", "value", "kind", "status", "file", "line",
  "source", "wrong", "start", "end", "notSwapped", "begin", "final",
];

const statusNames = ["", "failed", "timed out"];

function readScene(data) {
  const { ops, byIndex, users, keys, hasTransactions } = readOps(data);
  const violations = data.violations.map((violation) => readViolation(violation, data, byIndex));
  for (const violation of violations) {
    const { read } = violation;
    read.violation = violation;
    read.user.violations++;
    if (read.key) read.key.violations++;
  }

  // An annotation stands half a slot before the first operation that follows it.
  const slotAfterAll = (ops.at(-1)?.slot ?? -1) + 1;
  const withSlot = (place) => {
    const next = ops.find((op) => op.rank >= place.rank);
    return { ...place, slot: (next?.slot ?? slotAfterAll) - 0.5 };
  };
  const annotations = data.annotations.map(withSlot);
  const endOfRun = { rank: data.total, position: data.span };
  const faults = data.faults.map(({ name, from, to }) => ({
    name,
    healed: to !== null,
    from: withSlot(from),
    to: withSlot(to ?? endOfRun),
  }));
  return { ...data, ops, byIndex, users, keys, hasTransactions, violations, annotations, faults: stackFaults(faults) };
}

// readOps returns the operations. Each refers to its user, its key, the write that it read from,
// and its transaction, which is a list of operations.
function readOps(data) {
  const rows = data.ops.map(readRow);
  const inOneFile = new Set(rows.map((row) => row.file)).size === 1;
  const byIndex = new Map();
  const users = new Map();
  const keys = new Map();
  const transactions = new Map();
  const named = (map, number) => entryOf(map, number, () => ({ name: data.texts[number] ?? "(no name)", ops: [], violations: 0 }));

  const ops = [];
  for (const row of rows) {
    const op = readOp(row, data, inOneFile);
    const previous = ops.at(-1) ?? { rank: -1, slot: -1 };
    op.skipped = op.rank - previous.rank - 1;
    op.slot = previous.slot + (op.skipped > 0 ? gapSlots : 1);
    op.user = named(users, row.user);
    op.user.ops.push(op);
    const hasKey = op.role !== "message" && !isBoundary(op);
    op.key = hasKey ? named(keys, row.key) : null;
    if (row.begin >= 0) {
      op.transaction = entryOf(transactions, row.begin, () => []);
      op.transaction.push(op);
    }
    byIndex.set(op.index, op);
    ops.push(op);
  }
  // A read may stand to the left of its source, so sources are looked up last.
  for (const [i, op] of ops.entries()) op.source = byIndex.get(rows[i].source);
  return { ops, byIndex, users: sortedByName(users), keys: sortedByName(keys), hasTransactions: transactions.size > 0 };
}

function readRow(values) {
  const row = {};
  for (const [i, field] of opFields.entries()) row[field] = values[i];
  return row;
}

// readOp returns the fields of an operation that do not depend on any other.
function readOp(row, data, inOneFile) {
  const { texts } = data;
  const kind = data.kinds[row.kind];
  const sinceOrigin = (digits) => Number(BigInt(digits) - BigInt(data.origin));
  const position = data.timed ? sinceOrigin(row.start || row.end) : row.rank;
  const status = statusNames[row.status];
  const gotNoAnswer = kind.role === "read" && status !== "";
  const hasEnd = data.timed && row.end !== "";
  return {
    index: row.index,
    rank: row.rank,
    position,
    until: hasEnd ? sinceOrigin(row.end) : position,
    start: row.start,
    end: row.end,
    kind: kind.name,
    role: kind.role,
    sign: kind.sign,
    keyText: texts[row.key] ?? "",
    value: kind.hasValue && !gotNoAnswer ? texts[row.value] : "",
    status,
    wrong: row.wrong === 1,
    final: row.final === 1,
    notSwapped: row.notSwapped === 1,
    place: describePlace(row, texts[row.file]),
    shortPlace: describePlace(row, inOneFile ? "" : texts[row.file]),
  };
}

function describePlace(row, file) {
  if (row.line === 0) return `operation ${row.index + 1}`;
  return file ? `${file}:${row.line}` : `line ${row.line}`;
}

// sortedByName puts "user2" before "user10".
function sortedByName(map) {
  const { compare } = new Intl.Collator("en", { numeric: true });
  return [...map.values()].sort((a, b) => compare(a.name, b.name));
}

function readViolation(violation, { texts, models }, byIndex) {
  const opAt = (index) => byIndex.get(index);
  return {
    read: opAt(violation.read),
    model: models[violation.model],
    models: violation.models.map((i) => models[i]),
    summary: texts[violation.summary],
    breaks: texts[violation.breaks],
    staleness: texts[violation.staleness],
    conclusion: violation.conclusion,
    held: violation.held,
    pending: violation.pending?.map(opAt),
    labels: new Map(violation.labels?.map(([label, op]) => [opAt(op), texts[label]])),
    sentences: violation.sentences.map(([told, op]) => ({ text: texts[told], op: opAt(op) })),
    arrows: violation.arrows.map(([kind, from, to, sentence]) => ({ kind: texts[kind], from: opAt(from), to: opAt(to), sentence })),
  };
}

// stepsOf returns a violation's operations from left to right, each with the numbers of its sentences.
function stepsOf(violation) {
  const steps = new Map();
  const stepOf = (op) => entryOf(steps, op, () => ({ op, numbers: [] }));
  for (const [i, { op }] of violation.sentences.entries()) {
    if (op && i !== violation.conclusion) stepOf(op).numbers.push(i + 1);
  }
  // These get a step even if no numbered sentence is about them.
  stepOf(violation.read);
  for (const arrow of violation.arrows) {
    stepOf(arrow.from);
    stepOf(arrow.to);
  }
  return [...steps.values()].sort((a, b) => a.op.rank - b.op.rank);
}
