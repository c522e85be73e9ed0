// The page of `explore model`: one window after another.

import { COLOURS, SiteMap, lines } from "./map.js";
import { ask, byId, chartedFigure, element, loadScene, showChart, showFigures } from "./page.js";

const [CORE, PERSONAL] = COLOURS;
const MILLISECONDS_PER_WINDOW = 600;
const COLUMNS = ["Model", "Fixed plan"];

const scene = await loadScene();
const map = SiteMap.of(scene);
const [slider, last] = [byId("time"), scene.windows.length - 1];
const series = [];
let [markers, shown, timer] = [new Map(), null, null];

async function goTo(at) {
  clearTimeout(timer);
  slider.value = at;
  document.body.setAttribute("aria-busy", true);
  const outcome = await ask("window", { at }, showWindow);
  if (outcome === "abandoned") return;
  document.body.setAttribute("aria-busy", false);
  if (outcome === "failed" || at === last) setPlaying(false);
  if (isPlaying()) timer = setTimeout(() => goTo(at + 1), MILLISECONDS_PER_WINDOW);
}

const isPlaying = () => byId("play").textContent === "Pause";

function setPlaying(playing) {
  clearTimeout(timer);
  byId("play").textContent = playing ? "Pause" : "Play";
}

function showWindow(answer) {
  map?.include([...scene.fixed, ...answer.sites.map((site) => site.item)]);
  shown = answer;
  const name = scene.windows[answer.at];
  byId("window").textContent = `${name}, with a demand of ${answer.demand}`;
  slider.setAttribute("aria-valuetext", name);
  showFigures("figures", answer.figures, COLUMNS);
  const rows = answer.sites.map(({ item, isCore, load, cost }) => {
    const cells = [isCore ? "core" : "personal", load, cost].map((text) => element("td", {}, text));
    return element("tr", {}, element("th", { scope: "row" }, element("bdi", {}, scene.nameOf(item))), ...cells);
  });
  byId("sites").replaceChildren(...rows);
  showSeries();
  if (map) showMap();
}

// The marker of a site that is given up glides to a new site, the nearest one first.
function showMap() {
  const colours = new Map(shown.sites.map(({ item, isCore }) => [item, isCore ? CORE : PERSONAL]));
  map.placeDemand(shown.dots);
  map.colourDemand(shown.dots.sites.map((item) => colours.get(item)));
  const spare = [...markers].filter(([item]) => !colours.has(item)).map(([, marker]) => marker);
  const placed = shown.sites.map(({ item, isCore, load, cost }) => {
    const tooltip = [scene.nameOf(item), `Load: ${load}`, `Mean ${scene.costNoun}: ${cost}`];
    const away = (marker) => map.map.distance(marker.getLatLng(), map.sites[item]);
    const marker =
      markers.get(item) ??
      spare.sort((a, b) => away(b) - away(a)).pop() ??
      map.marker(item, isCore ? "core" : "personal", "", tooltip, colours.get(item)).addTo(map.markers);
    marker.getElement().firstChild.dataset.item = item;
    return [item, marker.setLatLng(map.sites[item]).setTooltipContent(lines(tooltip))];
  });
  for (const marker of spare) map.markers.removeLayer(marker);
  markers = new Map(placed);
}

function showSeries() {
  if (!shown) return;
  const name = chartedFigure(shown.figures, scene.mainFigure);
  const line = (value, text) => series.map((each, x) => ({ x, y: each[name][value], text: each[name][text] }));
  const look = { xs: [0, last], xLabel: (at) => scene.windows[at], marked: shown.at, onPick: goTo };
  showChart([line("value", "text"), line("baselineValue", "baseline")], look);
}

byId("method").textContent = scene.method;
byId("cost-header").textContent = `Mean ${scene.costNoun}`;
slider.max = last;
slider.oninput = () => goTo(slider.valueAsNumber);
byId("charted").onchange = showSeries;
byId("play").onclick = () => {
  setPlaying(!isPlaying());
  if (isPlaying()) goTo((slider.valueAsNumber + 1) % (last + 1));
};
if (map) {
  for (const item of scene.fixed) map.marker(item, "baseline", "").addTo(map.map);
  byId("map").classList.add("gliding");
  map.map.on("zoomstart", () => byId("map").classList.remove("gliding"));
  map.map.on("zoomend", () => setTimeout(() => byId("map").classList.add("gliding"), 50));
}

await goTo(0);
ask("series", {}, ({ windows, overall }) => {
  series.push(...(windows ?? []));
  showSeries();
  byId("overall-state").textContent = overall ? "" : `${series.length} of ${last + 1} windows so far.`;
  if (overall) showFigures("overall", overall, COLUMNS);
});
