// What the page is showing. Modules change it with `update`, and follow it with `on`.

import { reporting } from "./dom.js";

export const state = {
  access: null, // what the key or share link may do
  readOnly: false,
  shared: false, // within a share link, which reaches one map and nothing else of its project
  outside: null, // what may be asked of other hosts: {offline, sources, baseMaps}, or its `fault`
  online: null, // whether the user allows that, or null until they say
  project: null,
  world: false, // whether the project fetches public data
  sites: [],
  uploads: [],
  maps: [], // the project's maps, oldest first, without their summaries
  map: null, // the finished map that is shown
  compared: null, // two maps either side of a divider, each as {map, name}
  job: null, // the map that is being made
  draft: null, // that map once it can be drawn, with only what its raster tells as its `summary`
  plan: null,
  indoors: false,
  floor: null,
  view: null, // the Leaflet map
  baseMap: null, // the id of the one that was chosen
  tiles: null, // the base map that is in use
  tilesShown: false, // whether all of it that is in view has loaded
  geographyCredit: null,
  found: null, // the place that was searched for
  started: false, // whether the first project, if there is one, has been opened
  framed: false, // whether the view has been put where it should be, so that tiles are worth fetching
  band: "level_dbm",
  threshold: null,
  opacity: 0.8,
  panel: null,
};

const watchers = [];

/** The map whose tiles are on the screen. */
export const drawn = () => state.draft ?? state.map;

/** The slider is the finished map's, so a draft is drawn at its own threshold. */
export const drawnThreshold = () => (state.draft ? state.draft.summary.threshold_dbm : state.threshold);

export function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, react } of [...watchers]) {
    if (keys.some((key) => changed.includes(key))) react();
  }
}

/** Call `fn` now and whenever one of the keys changes: with a lone key's value, else the state. */
export function on(keys, fn) {
  const react = reporting(() => fn(Array.isArray(keys) ? state : state[keys]));
  watchers.push({ keys: [keys].flat(), react });
  react();
}
