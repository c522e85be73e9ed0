// The Leaflet map that both pages draw on.

import { byId, element } from "./page.js";

// From the palettes of Okabe and Ito, and of Paul Tol, which colour-blind readers can tell apart.
export const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288"];
const MOST_CANDIDATES_DRAWN = 5000;
const BENEATH = { baseline: -2000, "ruled-out": -1000 };

export class SiteMap {
  constructor(scene) {
    const { geographic, sites, streets } = scene.map;
    const crs = geographic ? L.CRS.EPSG3857 : L.CRS.Simple;
    const zooms = geographic ? { minZoom: 0, maxZoom: 21 } : { minZoom: -60, maxZoom: 60 };
    Object.assign(this, { scene, sites, dots: [] });
    this.map = L.map("map", { crs, zoomSnap: 0.1, ...zooms });
    this.map.attributionControl.setPrefix("Leaflet");
    const bounds = L.latLngBounds(scene.map.bounds);
    if (geographic || !bounds.getNorthEast().equals(bounds.getSouthWest(), 0)) this.fit(bounds);
    else this.map.setView(bounds.getCenter(), 0);
    if (geographic) L.control.scale({ imperial: false }).addTo(this.map);
    if (scene.tiles) {
      const attribution = element("span", {}, `Base map: ${scene.tiles.split("/")[2]}`).outerHTML;
      L.tileLayer(scene.tiles, { attribution, maxZoom: 21, maxNativeZoom: 18, opacity: 0.6 }).addTo(this.map);
    }
    // Each has a canvas of its own, so that a new plan redraws only the demand.
    this.canvas = {};
    for (const name of ["streets", "candidates", "demand"]) {
      this.map.createPane(name);
      this.canvas[name] = L.canvas({ pane: name, padding: 0.2, tolerance: 3 });
    }
    const look = { color: "#b4bcc8", weight: 0.7, interactive: false, renderer: this.canvas.streets };
    L.polyline(streets, look).addTo(this.map);
    this.demand = L.layerGroup().addTo(this.map);
    this.markers = L.layerGroup().addTo(this.map);
    for (const item of scene.competitors) {
      this.marker(item, "competitor", "", [scene.nameOf(item), "Competitor"]).addTo(this.map);
    }
  }

  static of(scene) {
    document.body.classList.toggle("no-map", !scene.map);
    return scene.map && new SiteMap(scene);
  }

  fit(bounds) {
    this.map.fitBounds(bounds, { padding: [24, 24], animate: false });
  }

  // Widens the view if one of these sites lies outside it, unless the user has zoomed in or moved away.
  include(items) {
    const view = this.map.getBounds();
    if (!view.contains(L.latLngBounds(this.scene.map.bounds))) return;
    const outside = items.map((item) => this.sites[item]).filter((site) => !view.contains(site));
    if (outside.length) this.fit(L.latLngBounds([...this.scene.map.bounds, ...items.map((i) => this.sites[i])]));
  }

  placeDemand({ points, sizes }) {
    const usual = Math.min(6, Math.max(2.2, 110 / Math.sqrt(points.length)));
    this.demand.clearLayers();
    this.dots = points.map((point, at) => {
      const radius = usual * Math.min(2.2, Math.max(0.75, Math.sqrt(sizes[at])));
      return L.circleMarker(point, { radius, interactive: false, renderer: this.canvas.demand }).addTo(this.demand);
    });
  }

  // A dot with no colour is unserved, and is drawn as a ring. Thousands of dark ones would hide the markers.
  colourDemand(colours) {
    this.dots.forEach((dot, at) => {
      const colour = colours[at] ?? null;
      if (dot.colour === colour) return;
      dot.colour = colour;
      const ring = { stroke: true, color: "#7f8896", weight: 1, fillOpacity: 0 };
      dot.setStyle(colour ? { stroke: false, fillColor: colour, fillOpacity: 0.8 } : ring);
    });
  }

  // Of very many candidates only some are drawn, and zooming in shows the rest.
  showCandidates(items, onClick) {
    const layer = L.featureGroup().addTo(this.map);
    layer.bindTooltip((dot) => lines([this.scene.nameOf(dot.options.item), "Candidate"]));
    layer.on("click", (event) => onClick(event.propagatedFrom.options.item));
    const draw = () => {
      const view = this.map.getBounds();
      const inView = items.filter((item) => view.contains(this.sites[item]));
      const [step, areFew] = [Math.ceil(inView.length / MOST_CANDIDATES_DRAWN), inView.length <= 400];
      const look = areFew
        ? { radius: 5.5, color: "#fff", weight: 1.5, fillColor: "#5d6878", fillOpacity: 1 }
        : { radius: 1.3, stroke: false, fillColor: "#7f8896", fillOpacity: 0.7 };
      byId("map").classList.toggle("few-candidates", areFew);
      layer.clearLayers();
      for (const item of inView.filter((_, at) => at % step === 0)) {
        layer.addLayer(L.circleMarker(this.sites[item], { ...look, item, renderer: this.canvas.candidates }));
      }
    };
    this.map.on("moveend", draw);
    draw();
  }

  marker(item, kind, label, tooltip, colour) {
    const face = element("span", { class: `site ${kind}`, "data-item": item }, label);
    if (colour) face.style.setProperty("--colour", colour);
    const size = kind === "baseline" ? 32 : 24;
    const icon = L.divIcon({ html: face, className: "", iconSize: [size, size] });
    const options = { icon, keyboard: false, interactive: !!tooltip, zIndexOffset: BENEATH[kind] ?? 0 };
    const marker = L.marker(this.sites[item], options);
    return tooltip ? marker.bindTooltip(lines(tooltip), { direction: "top", offset: [0, -12] }) : marker;
  }
}

// Leaflet takes a string for HTML, so it is given elements.
export function lines([first, ...rest]) {
  return element("div", {}, element("b", {}, first), ...rest.map((line) => element("div", {}, line)));
}
