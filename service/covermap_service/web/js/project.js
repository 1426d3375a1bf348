// Reading a project from the service into the state, and making its maps.

import { get, send, waitFor } from "./api.js";
import { state, update } from "./state.js";
import { viewFor } from "./view.js";
import { mayGoOnline, withConsent } from "./world/consent.js";
import { asksForWorld } from "./world/setting.js";

const isDone = (job) => job.status === "done";
let opening = null;

export async function createProject(name) {
  await openProject(await send("POST", "v1/projects", { name, world: await mayGoOnline() }));
}

export async function openProject(project) {
  opening = project;
  const contents = await contentsOf(project);
  const map = await latestOf(contents.maps);
  if (opening !== project) return;
  const floor = contents.indoors ? (contents.sites[0]?.floor ?? 0) : null;
  const view = viewFor(contents.indoors);
  update({ project, world: project.world, ...contents, view, floor, plan: null, job: null, draft: null, ...showing(map) });
}

export async function openSharedMap(id) {
  const map = await get(`v1/maps/${id}`);
  const indoors = Boolean(map.summary?.indoors);
  const sites = map.summary?.sites ?? [];
  update({ indoors, sites, view: viewFor(indoors), ...showing(isDone(map) ? map : null) });
}

export async function reload() {
  const { project } = state;
  const contents = await contentsOf(project);
  if (state.project !== project) return;
  const floor = contents.indoors ? (state.floor ?? contents.sites[0]?.floor ?? 0) : null;
  update({ ...contents, floor, view: viewFor(contents.indoors) });
}

export async function showMap(id) {
  const map = await get(`v1/maps/${id}`);
  if (map.project_id === state.project.id) update(showing(map));
}

/** Make and show a map with the shown one's options, and these. Null if it is cancelled. */
export async function compute(options = {}) {
  const floor = state.indoors ? state.floor : null;
  const path = `v1/projects/${state.project.id}/maps`;
  const body = { ...state.map?.options, use_readings: true, fresh: false, world: state.world, floor, ...options };
  return follow(await send("POST", path, await withConsent(body)));
}

/** Keep a map's progress in the state while its project is open, and draw it as soon as it can be. */
export async function follow(started) {
  const stillOpen = () => state.project?.id === started.project_id;
  update({ job: started });
  try {
    const job = await waitFor(`v1/maps/${started.id}`, async (job) => {
      const draft = job.has_raster ? await draftOf(job) : null;
      if (stillOpen()) update({ job, draft });
    });
    if (stillOpen()) await reload();
    if (stillOpen() && isDone(job)) update({ ...showing(job), draft: null });
    return isDone(job) ? job : null;
  } finally {
    if (state.job?.id === started.id) update({ job: null, draft: null });
  }
}

/** Null if the job has been stopped meanwhile, or its map lacks the band that is being looked at. */
async function draftOf(job) {
  if (state.draft?.id === job.id) return state.draft;
  const contents = await get(`v1/maps/${job.id}/contents.json`).catch(() => null);
  if (!contents?.bands.includes(state.band)) return null;
  const { floor, site_ids, ...rest } = contents;
  const summary = { ...rest, indoors: floor == null ? null : { floor }, sites: site_ids.map((id) => ({ id })) };
  return { ...job, summary };
}

/** Whether the project's files, or its use of public data, differ from those of the shown map. */
export function isStale() {
  const { map, uploads, world, indoors } = state;
  const ids = (list) => list.map(({ id }) => id).sort().join();
  return !map || ids(map.inputs) !== ids(uploads) || (!indoors && (map.options.world ? !world : asksForWorld()));
}

/** One that leaves the readings out was made for a comparison, and is not the project's map. */
async function latestOf(maps) {
  let map = null;
  for (const { id } of maps.filter(isDone).reverse()) {
    map = await get(`v1/maps/${id}`);
    if (map.options.use_readings !== false) break;
  }
  return map;
}

async function contentsOf(project) {
  const path = `v1/projects/${project.id}`;
  const [uploads, maps] = await Promise.all([get(`${path}/uploads`), get(`${path}/maps`)]);
  const has = (kind) => uploads.some((upload) => upload.kind === kind);
  const sites = has("sites") ? await get(`${path}/sites`) : [];
  const indoors = has("floor_plan") || sites.some((site) => site.x_m != null && site.lat == null);
  return { uploads, maps, sites, indoors };
}

function showing(map) {
  const floor = map?.summary.indoors?.floor;
  return { map, threshold: map?.summary.threshold_dbm ?? null, ...(floor != null && { floor }) };
}
