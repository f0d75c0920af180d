// An audit: the filters, the list of violations, and the one that is selected.

// Page Up and Page Down move by so many violations, which is about twice what the list shows.
const violationsPerPage = 10;

function showAudit(section, data) {
  const scene = readScene(data);
  if (scene.ops.length > 0) new Explorer(section, scene);
  if (data.windows) {
    const faults = scene.timed ? scene.faults : [];
    showWindow(section, { ...data.windows, ofElements: true, faults });
  }
}

class Explorer {
  constructor(section, scene) {
    this.section = section;
    this.scene = scene;
    this.number = section.dataset.number;
    this.root = section.querySelector(".explorer");
    this.root.hidden = false;
    this.list = this.find(".violations");
    for (const part of this.root.querySelectorAll(".of-violations")) part.hidden = scene.violations.length === 0;

    this.timeline = new Timeline(this.find(".timeline"), scene, (violation) => this.reveal(violation));
    this.markOverview = showOverview(section.querySelector(".overview"), scene, (position) => this.goNear(position));
    this.rows = new Map(scene.violations.map((violation) => [violation, this.row(violation)]));
    this.choices = { model: scene.models, user: scene.users, key: scene.keys };
    for (const name of Object.keys(this.choices)) this.fillMenu(name);

    this.listen();
    this.selected = this.linked() ?? scene.byIndex.get(scene.opening)?.violation;
    this.filter();
    if (this.linked()) this.root.scrollIntoView({ block: "nearest" });
  }

  find(selector) {
    return this.root.querySelector(selector);
  }

  listen() {
    this.find("[data-do=previous]").addEventListener("click", () => this.step(-1));
    this.find("[data-do=next]").addEventListener("click", () => this.step(1));
    this.find(".filters").addEventListener("change", () => {
      this.filter();
      if (this.selected) this.go(this.selected);
    });
    onKeys(this.list, {
      ArrowUp: () => this.step(-1),
      ArrowDown: () => this.step(1),
      PageUp: () => this.step(-violationsPerPage),
      PageDown: () => this.step(violationsPerPage),
      Home: () => this.step(-Infinity),
      End: () => this.step(Infinity),
    });
    onKeys(document.body, {
      p: (event) => this.getsKey(event) && this.step(-1),
      n: (event) => this.getsKey(event) && this.step(1),
    });
    addEventListener("hashchange", () => {
      if (this.linked()) this.reveal(this.linked());
    });
  }

  // Of several audits on a page, a key goes to the one that has the focus, or else to the first.
  getsKey(event) {
    const audits = "[data-kind=audit]";
    const receiver = event.target.closest(audits) ?? document.querySelector(audits);
    return receiver === this.section;
  }

  row(violation) {
    const precision = this.scene.span / 20000; // enough to tell most violations of a run apart
    const id = `option-${this.number}-${violation.read.index}`;
    const row = html("div", { role: "option", id, "aria-selected": false },
      html("span", { class: "muted" }, describeMoment(this.scene, violation.read, precision)),
      html("span", {}, violation.summary),
      html("span", { class: "muted" }, violation.model.name));
    row.addEventListener("click", () => this.go(violation));
    return row;
  }

  // fillMenu lists the choices that have violations on this page first.
  fillMenu(filter) {
    const violationsOf = (choice) => {
      if (filter !== "model") return choice.violations;
      return this.scene.violations.filter((violation) => violation.models.includes(choice)).length;
    };
    const options = this.choices[filter].map((choice, value) => ({ value, name: choice.name, violations: violationsOf(choice) }));
    const withViolations = options.filter((option) => option.violations > 0);
    const without = options.filter((option) => option.violations === 0);

    const menu = this.find(`[name=${filter}]`);
    menu.append(html("option", { value: "" }, "all"));
    for (const { value, name, violations } of withViolations) menu.append(html("option", { value }, `${name} (${count(violations)})`));
    for (const { value, name } of without) menu.append(html("option", { value }, name));
  }

  // chosen returns what a filter is set to, or undefined for "all".
  chosen(filter) {
    return this.choices[filter][this.find(`[name=${filter}]`).value];
  }

  filter() {
    const model = this.chosen("model");
    const user = this.chosen("user");
    const key = this.chosen("key");
    this.matching = this.scene.violations.filter(({ models, read }) => {
      const ofModel = !model || models.includes(model);
      return ofModel && passesFilters(read, user, key);
    });
    this.list.replaceChildren(...this.matching.map((violation) => this.rows.get(violation)));
    this.list.hidden = this.scene.violations.length < 2 || this.matching.length === 0;
    this.select(this.matching.includes(this.selected) ? this.selected : this.matching[0]);
  }

  // A link names the violating operation by its number, so it holds for any report of that history.
  link(violation) {
    const section = this.number === "1" ? "" : `section-${this.number}-`;
    return `#${section}op-${violation.read.index + 1}`;
  }

  // linked returns the violation that the address bar names, if it is of this audit.
  linked() {
    return this.scene.violations.find((violation) => this.link(violation) === location.hash);
  }

  // step goes forwards or backwards in the list. It returns false if the list is empty.
  step(by) {
    if (this.matching.length === 0) return false;
    this.go(neighbour(this.matching, this.selected, by));
    return true;
  }

  goNear(position) {
    const violation = nearest(this.matching, ({ read }) => Math.abs(read.position - position));
    if (violation) this.go(violation);
  }

  // reveal selects a violation even if the filters hide it.
  reveal(violation) {
    if (!this.matching.includes(violation)) {
      for (const menu of this.root.querySelectorAll(".filters select")) menu.value = "";
      this.filter();
    }
    if (violation !== this.selected) this.go(violation);
  }

  // go selects a violation, and puts its link in the address bar.
  go(violation) {
    this.select(violation);
    location.replace(this.link(violation));
  }

  // select shows a violation in every part of the page. It takes undefined if none matches.
  select(violation) {
    this.rows.get(this.selected)?.setAttribute("aria-selected", false);
    this.selected = violation;
    this.showPlaceInList(violation);
    this.tell(violation);
    this.markOverview(violation);
    this.timeline.show(violation, this.chosen("user"), this.chosen("key"));
  }

  showPlaceInList(violation) {
    const at = this.matching.indexOf(violation);
    this.find(".position").textContent = violation ? `Violation ${count(at + 1)} of ${count(this.matching.length)}` : "No match";
    this.find("[data-do=previous]").setAttribute("aria-disabled", at <= 0);
    this.find("[data-do=next]").setAttribute("aria-disabled", at === this.matching.length - 1);

    const row = this.rows.get(violation);
    this.list.setAttribute("aria-activedescendant", row?.id ?? "");
    if (!row) return;
    row.setAttribute("aria-selected", true);
    // The list scrolls as little as brings the row into view.
    const withRowAtBottom = row.offsetTop + row.offsetHeight - this.list.clientHeight;
    const withRowAtTop = row.offsetTop;
    this.list.scrollTop = clamp(this.list.scrollTop, withRowAtBottom, withRowAtTop);
  }

  tell(violation) {
    const story = this.find(".story");
    const operations = this.find(".operations");
    operations.hidden = !violation;
    if (!violation) {
      story.replaceChildren(html("p", { class: "muted" }, "No violation on this page matches the filters."));
      return;
    }
    story.replaceChildren(...storyOf(violation, this.link(violation), (sentence) => this.timeline.light(sentence)));
    operations.querySelector("tbody").replaceChildren(...stepsOf(violation).map(stepRow));
  }
}

// passesFilters reports whether an operation is by a user and on a key. Either may be undefined, for all.
function passesFilters(op, user, key) {
  const ofUser = !user || op.user === user;
  const ofKey = !key || op.key === key;
  return ofUser && ofKey;
}
