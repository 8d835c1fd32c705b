// Sorts the tables, and shows a chosen row on the map. It moves elements and sets classes, and writes no markup.
"use strict";
const all = (query, root = document) => [...root.querySelectorAll(query)];
document.documentElement.classList.add("live");

function asButton(element) {
  const button = document.createElement("button");
  button.type = "button";
  button.append(...element.childNodes);
  element.append(button);
}

const byName = new Intl.Collator(undefined, { numeric: true });
for (const table of all("table")) {
  const body = table.tBodies[0], heads = all("th", table);
  const shown = all("tr:not(.more)", body).length;
  if (body.rows.length > 1) heads.forEach((head, column) => {
    asButton(head);
    head.onclick = () => {
      const rows = [...body.rows], cell = row => row.cells[column];
      const numeric = rows.some(row => "key" in cell(row).dataset);
      const before = head.getAttribute("aria-sort");
      const sign = before ? (before === "ascending" ? -1 : 1) : numeric ? -1 : 1;
      const compare = numeric
        ? (a, b) => parseFloat(a.dataset.key) - parseFloat(b.dataset.key)
        : (a, b) => byName.compare(a.textContent, b.textContent);
      const empty = row => !cell(row).textContent;
      rows.sort((a, b) => empty(a) - empty(b) || sign * compare(cell(a), cell(b)));
      rows.forEach((row, place) => row.classList.toggle("more", place >= shown));
      body.append(...rows);
      heads.forEach(other => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    };
  });
}

const map = document.querySelector(".map");
if (map) {
  const view = map.querySelector(".view"), canvas = map.querySelector(".canvas");
  const pair = text => text.split(" ").map(Number);
  const WIDEST = 12000;
  let zoom = 1, chosen = null;

  // Places on the picture are shares of its width and height.
  const placeAt = (x, y) => {
    const box = canvas.getBoundingClientRect();
    return [(x - box.left) / box.width, (y - box.top) / box.height];
  };

  function show(factor, [x, y]) {
    zoom = Math.max(1, Math.min(factor, WIDEST * zoom / canvas.offsetWidth));
    map.style.setProperty("--zoom", zoom);
    map.classList.toggle("zoomed", zoom > 1);
    view.scrollTo(x * canvas.offsetWidth - view.clientWidth / 2, y * canvas.offsetHeight - view.clientHeight / 2);
    yieldToChosen();
  }

  // The map's own names give way to those of the chosen row.
  function yieldToChosen() {
    all(".covered", map).forEach(label => label.classList.remove("covered"));
    const own = all(".layer.chosen > :is(text, .rank)", map), named = own.map(label => label.dataset.node);
    const boxes = own.map(label => label.getBoundingClientRect());
    const touches = a => boxes.some(b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
    const others = chosen ? all(".names > [data-node]", map) : [];
    others
      .filter(label => named.includes(label.dataset.node) || touches(label.getBoundingClientRect()))
      .forEach(label => label.classList.add("covered"));
  }

  // The middle of a map can be open sea, so zooming heads for the nearest node.
  function nearestNode([x, y]) {
    const { width, height } = map.querySelector(".base").viewBox.baseVal;
    const places = all(".nodes path", map).map(dot => dot.getAttribute("d").match(/[\d.]+/g));
    const distance = ([a, b]) => Math.hypot(a - x * width, b - y * height);
    const [a, b] = places.reduce((best, place) => (distance(place) < distance(best) ? place : best));
    return [a / width, b / height];
  }

  function choose(row) {
    all(".chosen").forEach(element => element.classList.remove("chosen"));
    chosen = row === chosen ? null : row;
    map.classList.toggle("choosing", chosen !== null);
    if (!chosen) return show(1, [0.5, 0.5]);
    const [layer, note] = ["view", "note"].map(kind => document.getElementById(kind + row.dataset.view));
    for (const element of [row, layer, note]) element.classList.add("chosen");
    show(layer.dataset.width * zoom / canvas.offsetWidth, pair(layer.dataset.focus));
    map.scrollIntoView({ block: "start" });
  }

  for (const row of all("tr[data-view]")) {
    asButton(row.querySelector(".name"));
    row.onclick = () => getSelection().isCollapsed && choose(row);
  }

  for (const button of all("[data-zoom]", map)) button.onclick = () => {
    const factor = Number(button.dataset.zoom), box = view.getBoundingClientRect();
    if (!factor) return choose(null);
    const start = map.querySelector(".layer.chosen")?.dataset.focus ?? canvas.dataset.home;
    const middle = zoom > 1 ? placeAt(box.left + box.width / 2, box.top + box.height / 2) : pair(start);
    show(zoom * factor, nearestNode(middle));
  };

  map.querySelector(".back").onclick = () => {
    chosen.scrollIntoView({ block: "center" });
    chosen.querySelector("button").focus({ preventScroll: true });
  };
  view.ondblclick = event => show(2 * zoom, nearestNode(placeAt(event.clientX, event.clientY)));
  view.onpointermove = event => {
    if (event.pointerType === "mouse" && event.buttons === 1 && event.target !== view) {
      view.scrollBy(-event.movementX, -event.movementY);
    }
  };
}
