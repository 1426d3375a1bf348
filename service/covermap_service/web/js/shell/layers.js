// What lies on the map: the coverage, and shaded terrain where there is no base map.

import { drawn, drawnThreshold, on, state, update } from "../state.js";
import { FetchedTiles, placingOf, tileTemplate } from "../tiles.js";
import { showStart } from "../world/locate.js";

const SLIDER_PAUSE_MS = 120;
const HILLSHADE_ZOOMS = { minZoom: 8, maxNativeZoom: 14 };
const SITES_ZOOM = { outdoors: 12, indoors: 5 };

export function install() {
  showCoverage();
  showHills();
}

function showCoverage() {
  let layer = null;
  let laid = {};
  let framed = null;
  let pause;
  const template = () => tileTemplate(drawn(), state.band, drawnThreshold());

  on(["view", "project", "map", "draft", "floor"], async ({ view, project, floor }) => {
    const map = drawn();
    if (!project && !map) return;
    const placing = map && Boolean(map.summary.indoors) === state.indoors && (await placingOf(map));
    if (map !== drawn() || view !== state.view || floor !== state.floor) return;
    // A draft's tiles are those of the finished map, so they stay and nothing flickers.
    if (layer && laid.id === map?.id && laid.view === view && laid.floor === floor) return layer.setTemplate(template());
    layer?.remove();
    [layer, laid] = [null, { id: map?.id, view, floor }];
    if (placing && (!state.indoors || map.summary.indoors.floor === floor)) {
      const options = { ...placing, pane: "coverage", className: "coverage" };
      layer = new FetchedTiles(template(), options).addTo(view);
    }
    view.getContainer().classList.toggle("covered", Boolean(layer));
    // Once for a project, and again for its first map: later maps leave the user's view alone.
    const subject = [project?.id, state.indoors, Boolean(placing)].join();
    if (subject !== framed) frame(view, placing?.bounds);
    framed = subject;
    update({ framed: true });
  });
  on("started", (started) => {
    if (!started || state.project || state.map) return;
    frame(state.view);
    update({ framed: true });
  });
  on(["band", "threshold"], () => {
    clearTimeout(pause);
    pause = setTimeout(() => drawn() && layer?.setTemplate(template()), SLIDER_PAUSE_MS);
  });
  on(["view", "opacity"], ({ view, opacity }) => (view.getPane("coverage").style.opacity = opacity));
}

const heightOf = (id) => document.getElementById(id).offsetHeight;

function frame(view, bounds) {
  const still = { animate: false };
  const [above, below] = [heightOf("accuracy") + heightOf("lacking"), heightOf("credits")];
  if (bounds) return view.fitBounds(bounds, { ...still, paddingTopLeft: [0, above + 12], paddingBottomRight: [0, below] });
  const places = state.sites.map((site) => (state.indoors ? [site.y_m, site.x_m] : [site.lat, site.lon]));
  const known = places.filter(([north]) => north != null);
  const maxZoom = SITES_ZOOM[state.indoors ? "indoors" : "outdoors"];
  if (known.length) view.fitBounds(known, { ...still, maxZoom, padding: [60, 60] });
  else if (!state.indoors) showStart(view);
}

function showHills() {
  let shown = {};
  on(["view", "project", "uploads", "map", "tilesShown"], ({ view, indoors, tilesShown }) => {
    const source = indoors || tilesShown ? null : terrain();
    if (shown.view === view && shown.id === source?.id) return;
    shown.layer?.remove();
    const layer = source && new FetchedTiles(source.template, { pane: "base", ...HILLSHADE_ZOOMS }).addTo(view);
    shown = { view, id: source?.id, layer };
  });
}

/** The map's own terrain where it is still the project's, since the browser may keep those tiles. */
function terrain() {
  const among = (uploads) => uploads?.find(({ kind }) => kind === "terrain")?.id;
  const fetched = state.map?.summary.sources?.find(({ layer }) => layer === "terrain")?.sha256;
  const mapped = among(state.map?.inputs) ?? fetched;
  const id = state.shared ? mapped : (among(state.uploads) ?? fetched);
  if (!id) return null;
  const owner = id === mapped ? `maps/${state.map.id}` : `projects/${state.project.id}`;
  return { id, template: `v1/${owner}/hillshade/{z}/{x}/{y}.png` };
}
