// The selected violation in sentences, and the table of its operations.

// storyOf returns the elements that tell a violation. While the pointer is on a sentence,
// onLight has been called with its index, and otherwise with -1.
function storyOf(violation, link, onLight) {
  const otherModels = violation.models.filter((model) => model !== violation.model).map((model) => model.name);
  const alsoBreaks = otherModels.length > 0 ? `It also breaks ${otherModels.join(", ")}.` : "";
  return [
    html("h3", {}, violation.summary),
    html("p", {}, withModelInBold(violation.breaks)),
    html("ol", {}, violation.sentences.map((_, i) => sentenceItem(violation, i, onLight))),
    html("p", { class: "muted" }, `${violation.staleness} ${alsoBreaks} `, html("a", { href: link }, "Link to this violation")),
  ];
}

function withModelInBold(sentence) {
  const match = sentence.match(/^(This breaks )([a-z-]+)(:.*)$/s);
  if (!match) return [sentence];
  const [, before, model, after] = match;
  return [before, html("strong", {}, model), after];
}

// A sentence lights up its operation and its arrow while the pointer is on it.
function sentenceItem(violation, i, onLight) {
  const sentence = violation.sentences[i];
  const concludes = i === violation.conclusion;
  let badge = String(i + 1);
  if (concludes) badge = "✕";
  else if (!sentence.op) badge = "…"; // it stands for sentences that were left out

  const item = html("li", { class: concludes ? "conclusion" : "" },
    html("span", { class: "number" }, badge),
    html("span", {}, withShortPlace(sentence)));
  item.addEventListener("pointerenter", () => {
    item.classList.add("lit");
    onLight(i);
  });
  item.addEventListener("pointerleave", () => {
    item.classList.remove("lit");
    onLight(-1);
  });
  return item;
}

// withShortPlace shows the "(cart.jsonl:3)" of a sentence as a pale "(line 3)".
function withShortPlace({ text: told, op }) {
  if (!op) return [told];
  const place = `(${op.place})`;
  const at = told.lastIndexOf(place);
  if (at < 0) return [told];
  const unbroken = op.shortPlace.replace(" ", "\u00a0");
  return [told.slice(0, at), html("span", { class: "place" }, `(${unbroken})`), told.slice(at + place.length)];
}

function stepRow({ op, numbers }) {
  const timeOf = (digits) => digits === "" ? "" : exactTime(digits);
  const cells = [op.user.name, describeAction(op), timeOf(op.start), timeOf(op.end), op.place];
  return html("tr", {}, html("th", { scope: "row" }, numbers.join(", ")), cells.map((cell) => html("td", {}, cell)));
}
