// Over the map at all times: how far it can be trusted, or why there is none.

import { download, storedKey } from "../api.js";
import { button, el } from "../dom.js";
import { isStale } from "../project.js";
import { on } from "../state.js";

const STATUS = { checked: "Checked", doubtful: "Use with care", unchecked: "Not checked" };

export function install(app) {
  const notices = document.getElementById("notices");
  const box = el("div", { id: "accuracy", role: "status" });
  notices.prepend(box);
  on(["project", "map", "draft", "uploads", "floor", "readOnly", "world", "online"], (state) => {
    const parts = state.draft ? [awaited()] : state.map ? verdict(state, app) : [absence(state)];
    box.replaceChildren(...parts.filter(Boolean));
  });
  // On a phone the notices span the map, and its controls keep below them.
  const makeRoom = () => notices.parentNode.style.setProperty("--notices-height", `${notices.offsetHeight + 8}px`);
  new ResizeObserver(makeRoom).observe(notices);
}

function verdict({ map, shared, readOnly, floor }, app) {
  const { trust, status } = map.summary.verdict;
  const elsewhere = map.summary.indoors && map.summary.indoors.floor !== floor;
  const stale = !shared && isStale();
  const caveat = elsewhere ? "This floor is not mapped." : stale && "The project has changed since this map was made.";
  const badge = el("span", { class: `badge ${status}` }, STATUS[status]);
  const again = !readOnly && button(elsewhere ? "Map it" : "Update the map", () => app.compute(), "quiet");
  return [
    el("p", { class: "folding", tabindex: 0 }, badge, " ", trust, " ", reportLink(map)),
    caveat && el("p", { class: "row stale" }, caveat, again),
  ];
}

function awaited() {
  return el("p", {}, el("span", { class: "badge unchecked" }, "New map"), " Its check and its report follow.");
}

function absence({ project, uploads, readOnly, shared, indoors }) {
  if (shared) return "This map is not finished.";
  if (!project) return readOnly ? "There are no projects." : "Find a town to begin, or start a new project.";
  if (readOnly) return "This project has no map yet.";
  return uploads.some(({ kind }) => kind === "sites" || kind === "readings")
    ? "No map yet. Make one under Sites or Compute."
    : `No map yet. ${indoors ? "Place" : "Find your town and place"} a site, or drop a site list or a survey here.`;
}

export function reportLink(map, label = "Read the report") {
  const href = `v1/maps/${map.id}/report.html`;
  // A link cannot send a key, so the report is then fetched and saved.
  const onclick = async (event) => {
    if (!storedKey()) return;
    event.preventDefault();
    await download(href, `${map.summary.title} report.html`);
  };
  return el("a", { href, target: "_blank", rel: "noopener", onclick }, label);
}
