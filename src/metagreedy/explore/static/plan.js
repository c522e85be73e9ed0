// The page of `explore places` and `explore costs`. It keeps the question, and the server answers it.

import { COLOURS, SiteMap, lines } from "./map.js";
import { abandon, ask, byId, chartedFigure, element, loadScene } from "./page.js";
import { showChart, showFigures, showList } from "./page.js";

const [MOST_SITES_LISTED, MOST_FOUND, MOST_COLOURED_APART] = [300, 20, 1000];
const [BETTER, WORSE, SAME] = [COLOURS[0], COLOURS[5], "#c5cbd4"];

const scene = await loadScene();
const map = SiteMap.of(scene);
const isCandidate = new Set(scene.candidates);
const earlier = new WeakMap(); // For each question, the one to which "Undo" leads from it.
let asked = { ...scene.first, baseline: null }; // The latest question, which may not have its answer yet.
let shown, plan; // The question whose answer is on show, and that answer.
let answerable; // The latest question that is known to have an answer: the one on show, or the target of an undo.
let [curve, colours] = [[], new Map()];

function change(changes) {
  const question = { ...asked, ...changes };
  const isNew = JSON.stringify(question) !== JSON.stringify(answerable);
  earlier.set(question, isNew ? answerable : earlier.get(answerable));
  solve(question);
}

function undo() {
  if (earlier.get(asked)) solve((answerable = earlier.get(asked)));
}

async function solve(question) {
  asked = question;
  abandon("curve");
  map?.map.closePopup();
  byId("problem").textContent = "";
  document.body.setAttribute("aria-busy", true);
  showControls();
  const outcome = await ask("plan", question, (answer) => {
    map?.include(answer.sites.map((site) => site.item));
    [shown, answerable, plan] = [question, question, answer];
    showPlan();
  }, showProgress);
  if (outcome === "abandoned") return;
  byId("progress").hidden = true;
  document.body.setAttribute("aria-busy", false);
  if (!shown) return;
  // After a success the controls are left alone, since the user may be typing in one.
  if (outcome === "failed") {
    asked = answerable = shown;
    showControls();
  }
  traceCurve();
}

// Moves a site into `list`, or out of it if it is there already.
function toggle(list, item) {
  const without = (name) => asked[name].filter((other) => other !== item);
  const lists = { kept: without("kept"), ruled_out: without("ruled_out") };
  if (!asked[list].includes(item)) lists[list].push(item);
  change(lists);
}

function showProgress({ stage, done, total }) {
  const bar = byId("progress").querySelector("progress");
  byId("progress").hidden = false;
  byId("stage").textContent = stage;
  if (total) bar.value = done / total;
  else bar.removeAttribute("value");
}

function showControls() {
  byId("k").value = asked.k ?? "";
  byId("limit").value = asked.limit;
  byId("covers").checked = asked.covers;
  byId("undo").disabled = !earlier.get(asked);
  byId("release").disabled = !asked.kept.length && !asked.ruled_out.length;
  byId("drop-baseline").hidden = byId("by-change-label").hidden = !asked.baseline;
}

function showPlan() {
  colourSites();
  byId("headline").textContent = plan.headline;
  byId("winners").textContent = plan.winners ?? "";
  byId("command").textContent = plan.command;
  showList("remarks", plan.remarks);
  byId("next").textContent = "…";
  const size = `${plan.sites.length} site${plan.sites.length === 1 ? "" : "s"}`;
  showFigures("figures", plan.figures, [size, `Baseline, ${shown.baseline?.length}`]);
  showTable();
  if (map) showMap();
}

// A site that stays keeps its colour. A new one takes the colour whose nearest use is farthest away.
function colourSites() {
  const items = plan.sites.map((site) => site.item);
  colours = new Map(items.filter((item) => colours.has(item)).map((item) => [item, colours.get(item)]));
  const apart = (a, b) => Math.hypot(map.sites[a][0] - map.sites[b][0], map.sites[a][1] - map.sites[b][1]);
  for (const item of items.filter((item) => !colours.has(item))) {
    const nearest = new Map(COLOURS.map((colour) => [colour, Infinity]));
    const isCompared = map && items.length <= MOST_COLOURED_APART;
    for (const [other, colour] of isCompared ? colours : []) {
      nearest.set(colour, Math.min(nearest.get(colour), apart(item, other)));
    }
    const farthest = COLOURS.reduce((a, b) => (nearest.get(b) > nearest.get(a) ? b : a));
    colours.set(item, isCompared ? farthest : COLOURS[colours.size % COLOURS.length]);
  }
}

function showMap() {
  const byChange = Boolean(plan.changes) && byId("by-change").checked;
  document.body.classList.toggle("by-change", byChange);
  document.body.classList.toggle("has-baseline", Boolean(shown.baseline));
  const ofChange = (sign) => (sign > 0 ? BETTER : sign < 0 ? WORSE : SAME);
  map.colourDemand(byChange ? plan.changes.map(ofChange) : plan.dots.map((item) => colours.get(item)));
  map.markers.clearLayers();
  const add = (item, ...look) => map.marker(item, ...look).on("click", () => offerChoices(item)).addTo(map.markers);
  for (const item of shown.baseline ?? []) add(item, "baseline", "");
  for (const item of shown.ruled_out) add(item, "ruled-out", "✕", [scene.nameOf(item), "Ruled out"]);
  plan.sites.forEach(({ item, load, cost }, at) => {
    const tooltip = [scene.nameOf(item), `Load: ${load}`, `Mean ${scene.costNoun}: ${cost}`];
    add(item, shown.kept.includes(item) ? "kept" : "chosen", at + 1, tooltip, byChange ? "#5d6878" : colours.get(item));
  });
}

function choiceButtons(item) {
  return Object.entries({ kept: "Keep", ruled_out: "Rule out" }).map(([list, text]) => {
    const label = `${text} ${scene.nameOf(item)}`;
    const attributes = { "aria-label": label, "aria-pressed": shown[list].includes(item) };
    return element("button", { ...attributes, "data-key": `${list} ${item}`, onclick: () => toggle(list, item) }, text);
  });
}

function offerChoices(item) {
  if (!shown || !isCandidate.has(item)) return;
  const content = lines([scene.nameOf(item), element("p", { class: "row" }, ...choiceButtons(item))]);
  L.popup({ offset: [0, -4] }).setLatLng(map.sites[item]).setContent(content).openOn(map.map);
}

function showTable() {
  const sought = byId("find").value.trim().toLowerCase();
  const matches = (item) => scene.nameOf(item).toLowerCase().includes(sought);
  const chosen = plan.sites.map((site, at) => ({ ...site, rank: at + 1 })).filter((site) => matches(site.item));
  const isListed = new Set([...colours.keys(), ...shown.ruled_out]);
  const others = scene.candidates.filter((item) => !isListed.has(item) && matches(item));
  if (sought) others.sort((a, b) => scene.nameOf(a).length - scene.nameOf(b).length);
  const unchosen = [...shown.ruled_out.filter(matches), ...others.slice(0, MOST_FOUND)].map((item) => ({ item }));
  const focused = document.activeElement.matches(":focus-visible") && document.activeElement.dataset.key;
  const rows = [...chosen.slice(0, MOST_SITES_LISTED), ...unchosen].map(({ item, rank, load = "", cost = "" }) => {
    const badge = element("span", { class: rank ? "site chosen" : "site" }, rank ?? "");
    if (rank) badge.style.setProperty("--colour", colours.get(item));
    const name = element("th", { scope: "row" }, badge, element("bdi", {}, scene.nameOf(item)));
    const cells = [[load], [cost], choiceButtons(item)].map((content) => element("td", {}, ...content));
    return element("tr", { class: rank ? "in-plan" : "" }, name, ...cells);
  });
  byId("sites").replaceChildren(...rows);
  const unlisted = Math.max(0, others.length - MOST_FOUND) + Math.max(0, chosen.length - MOST_SITES_LISTED);
  byId("unlisted").textContent = unlisted ? `${unlisted.toLocaleString("en")} more; find one by its name.` : "";
  if (focused) (byId("sites").querySelector(`[data-key="${focused}"]`) ?? byId("find")).focus();
}

// The old curve stays, dimmed, until the new one is whole or a moment has passed.
async function traceCurve() {
  const [points, began] = [Object.assign([], { question: shown }), performance.now()];
  byId("chart").setAttribute("aria-busy", true);
  showCurve();
  const outcome = await ask("curve", shown, (point) => {
    points.push(point);
    if (!curve.length || curve === points || performance.now() - began > 1000) showCurve(points);
  });
  if (outcome !== "done") return;
  showCurve(points);
  byId("chart").setAttribute("aria-busy", false);
}

function showCurve(points = curve) {
  curve = points;
  const name = chartedFigure(plan.figures, plan.mainFigure);
  const line = curve.map(({ k, figures }) => ({ x: k, y: figures[name]?.value ?? null, text: figures[name]?.text }));
  const marked = plan.sites.length;
  const xs = [Math.min(curve[0]?.k ?? marked, marked), Math.max(curve.at(-1)?.k ?? 0, marked)];
  showChart([line], { xs, xLabel: (k) => `k = ${k}`, marked, hasDots: true, onPick: (k) => change({ k }) });
  const next = line.find((point) => point.x > marked && point.y !== null);
  const step = next ? `, and ${next.text} with k = ${next.x}.` : ".";
  byId("next").textContent = curve.question === shown ? `${plan.figures[name].text} now${step}` : "…";
}

// The query makes each form a job of its own, so that asking for one does not abandon another.
function download(form) {
  ask(`download?${form}`, { ...shown, form }, ({ name, text }) => {
    const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }, showProgress).then(() => (byId("progress").hidden = true));
}

byId("k-label").textContent = scene.kIs === "ceiling" ? "Most sites (k)" : "Sites (k)";
byId("k").placeholder = scene.kIs === "exact" ? "" : "any";
byId("covers-label").hidden = !scene.canSwitchGoal;
byId("cost-header").textContent = `Mean ${scene.costNoun}`;
byId("competitor-key").hidden = !scene.competitors.length;
byId("geojson").hidden = !scene.map?.geographic;

byId("k").onchange = ({ target }) => change({ k: target.value === "" ? null : Number(target.value) });
byId("fewer").onclick = () => change({ k: (asked.k ?? plan.sites.length) - 1 });
byId("more").onclick = () => change({ k: (asked.k ?? plan.sites.length) + 1 });
byId("limit").onchange = ({ target }) => change({ limit: target.value });
byId("covers").onchange = ({ target }) => change({ covers: target.checked });
byId("undo").onclick = undo;
byId("release").onclick = () => change({ kept: [], ruled_out: [] });
byId("set-baseline").onclick = () => change({ baseline: plan.sites.map((site) => site.item) });
byId("drop-baseline").onclick = () => change({ baseline: null });
byId("by-change").onchange = () => map && showMap();
byId("find").oninput = showTable;
byId("charted").onchange = () => showCurve();
for (const form of ["csv", "geojson", "html"]) byId(form).onclick = () => download(form);
byId("copy").onclick = async () => {
  getSelection().selectAllChildren(byId("command"));
  await navigator.clipboard.writeText(plan.command);
};
document.onkeydown = (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.matches("#find, #limit, #k")) undo();
};

map?.placeDemand(scene.dots);
map?.showCandidates(scene.candidates, offerChoices);
change({});
