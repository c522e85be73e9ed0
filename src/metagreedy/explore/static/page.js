// What both pages need: asking the server, and tables and charts in which the user's text stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function shape(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") node.onclick = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

export function showList(id, lines) {
  byId(id).replaceChildren(...lines.map((line) => element("li", {}, sentence(line))));
}

export async function loadScene() {
  const scene = await (await fetch("/scene")).json();
  document.title = `${scene.title} · metagreedy`;
  byId("title").textContent = scene.title;
  showList("notes", scene.notes);
  scene.nameOf = (item) => {
    const [id, title] = [scene.ids[item], scene.titles?.[item]];
    return title && title !== id ? `${title} (${id})` : id;
  };
  return scene;
}

const running = {};

export function abandon(job) {
  running[job]?.abort();
}

// Posts a question, and abandons the last one for the same job. Resolves to "done", "failed" or "abandoned".
export async function ask(job, question, onResult, onProgress = () => {}) {
  abandon(job);
  const { signal } = (running[job] = new AbortController());
  let problem = "the command has ended; start it again";
  try {
    const response = await fetch(`/jobs/${job}`, { method: "POST", body: JSON.stringify(question), signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unread = "";
    for (let part; !(part = await reader.read()).done; ) {
      const lines = (unread + part.value).split("\n");
      unread = lines.pop();
      for (const message of lines.map((line) => JSON.parse(line))) {
        if (signal.aborted) return "abandoned";
        if (message.done) return "done";
        if (message.progress) onProgress(message.progress);
        if (message.result) onResult(message.result);
        if (message.error) problem = message.error;
      }
    }
  } catch (error) {
    if (!signal.aborted) console.error(error);
  }
  if (signal.aborted) return "abandoned";
  byId("problem").textContent = problem.startsWith("k ") ? `${problem}.` : sentence(problem);
  return "failed";
}

export function showFigures(id, figures, [ownName, otherName]) {
  const rows = Object.entries(figures);
  const compares = "baseline" in rows[0][1];
  const headers = ["", ownName, ...(compares ? [otherName, "Change"] : [])];
  const body = rows.map(([name, figure]) => {
    const cells = [element("th", { scope: "row" }, figure.label), element("td", { class: "own" }, figure.text)];
    if (compares) {
      const change = element("td", { class: figure.verdict }, figure.change, element("small", {}, figure.verdict));
      cells.push(element("td", {}, figure.baseline), change);
    }
    return element("tr", { "data-figure": name }, ...cells);
  });
  const head = element("tr", {}, ...headers.map((text) => element(text ? "th" : "td", { scope: "col" }, text)));
  byId(id).replaceChildren(element("thead", {}, head), element("tbody", {}, ...body));
}

// Fills the menu of figures that a chart can show, and returns the one that is selected.
export function chartedFigure(figures, main) {
  const menu = byId("charted");
  const chosen = menu.dataset.main === main && menu.value in figures ? menu.value : main;
  const labels = Object.values(figures).map((figure) => figure.label);
  if (labels.join() !== [...menu.options].map((option) => option.text).join()) {
    menu.replaceChildren(...Object.keys(figures).map((name, at) => element("option", { value: name }, labels[at])));
  }
  menu.dataset.main = main;
  return (menu.value = chosen);
}

// `lines` are lists of {x, y, text}, with the main one first. `marked` is the x that is on show.
export function showChart(lines, { xs, xLabel, marked, hasDots, onPick }) {
  lines = lines.map((line) => line.filter((point) => point.y !== null));
  const byHeight = lines.flat().sort((a, b) => a.y - b.y);
  if (!byHeight.length) return byId("chart").replaceChildren();
  const [low, high, left, right, top, bottom] = [byHeight[0], byHeight.at(-1), 74, 392, 10, 122];
  const toX = (x) => left + ((right - left) * (x - xs[0])) / (xs[1] - xs[0] || 1);
  const toY = (y) => bottom - ((bottom - top) * (y - low.y)) / (high.y - low.y || 1);
  const parts = [shape("line", { class: "marked", x1: toX(marked), x2: toX(marked), y1: 0, y2: bottom + 6 })];
  for (const { y, text } of [low, high]) {
    parts.push(shape("line", { x1: left, x2: right, y1: toY(y), y2: toY(y) }));
    parts.push(shape("text", { x: left - 8, y: toY(y) + 4, "text-anchor": "end" }, text));
  }
  xs.forEach((x, at) => {
    parts.push(shape("text", { x: toX(x), y: bottom + 20, "text-anchor": at ? "end" : "start" }, xLabel(x)));
  });
  for (const line of lines.toReversed()) {
    const points = line.map(({ x, y }) => `${toX(x)},${toY(y)}`).join(" ");
    parts.push(shape("polyline", { points, class: line === lines[0] ? "own" : "other" }));
  }
  for (const { x, y, text } of hasDots ? lines[0] : []) {
    parts.push(shape("circle", { cx: toX(x), cy: toY(y), r: 3.5 }, shape("title", {}, `${xLabel(x)}: ${text}`)));
  }
  const chart = byId("chart");
  chart.replaceChildren(...parts);
  chart.onclick = (event) => {
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
    const nearest = lines[0].toSorted((a, b) => Math.abs(toX(a.x) - x) - Math.abs(toX(b.x) - x))[0];
    if (nearest) onPick(nearest.x);
  };
}
