// Follows the feed and fills the page. Names come from users' files, so they only ever become text nodes.
import { drawChart } from "./chart.js";
import { CityMap, drawLegend, keyOf } from "./map.js";

const RECONNECT_MS = 1000;
// The server speaks at least every two seconds. A connection can also die without being closed.
const SILENCE_MS = 10000;
const [BLUE, ORANGE] = ["#0072b2", "#d55e00"];
const CHARTS = {
  awareness: { series: { tracked_ratio: ORANGE, fresh_ratio: BLUE }, factor: 100, least: 100 },
  arrivals: { series: { honest_hz: BLUE, bogus_hz: ORANGE } },
  expiry: { series: { expired_ratio: BLUE }, factor: 100 },
  waiting: { series: { wait_ms: BLUE } },
  discovery: { series: { discovered_ratio: BLUE }, factor: 100, least: 100 },
};
const ROLES = {
  honest: "Honest vehicle",
  flooder: "Flooder",
  sender: "Insider that sends badly signed beacons",
  validator: "Insider that vouches for bad beacons",
  slanderer: "Insider that calls honest beacons bad",
};

const byId = (id) => document.getElementById(id);
const map = new CityMap(byId("map"), select);
let state = null;

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

// Rebuilding what has not changed would lose the reader's selection, focus or click.
const filledWith = new Map();
function fill(id, items, build) {
  const content = JSON.stringify(items);
  if (filledWith.get(id) !== content) byId(id).replaceChildren(...items.map(build));
  filledWith.set(id, content);
}

function setStatus(text, look = "") {
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("status").className = look;
}

function select(key) {
  map.selected = key;
  map.redraw();
  showStation();
}

function showStation() {
  const station = map.station(map.selected);
  byId("station").hidden = !station;
  if (!station) return;
  const about = [ROLES[station.role] ?? station.role];
  if (station.caught) about.push("Caught");
  if (station.revoked) about.push("Revoked");
  if (station.fresh_ratio != null) about.push(`${(100 * station.fresh_ratio).toFixed(1)} % of its neighbours fresh`);
  if (station.lost_ratio !== null) {
    about.push(`Lost ${(100 * station.lost_ratio).toFixed(1)} % of the honest beacons received in the latest second`);
  }
  byId("station-id").textContent = station.id;
  byId("station-about").textContent = `${about.join(". ")}.`;
  fill("queues", Object.entries(station.queues), ([name, depth]) =>
    element("div", element("dt", `Queue: ${name}`), element("dd", String(depth))),
  );
  byId("neighbour-count").textContent = station.role !== "honest" ? "" : `Verified neighbours: ${station.neighbours.length}`;
  fill("neighbours", [...station.neighbours].sort(), (id) => {
    const button = element("button", id);
    button.addEventListener("click", () => select(keyOf({ id })));
    return button;
  });
}

function drawCharts() {
  for (const [id, chart] of Object.entries(CHARTS)) drawChart(byId(id), state, chart);
}

function show() {
  document.title = `${state.name} · v2xlab`;
  byId("name").textContent = state.name;
  byId("about").textContent = `${state.scheme} · ${state.runtime} · ${state.stations.length} stations on the air`;
  byId("clock").textContent = `${state.now_s.toFixed(1)} of ${state.duration_s.toFixed(1)} s`;
  byId("progress").value = state.now_s / state.duration_s;
  const unfaithful = state.faithful ? [] : ["The host is not keeping up with the experiment."];
  fill("warnings", [...unfaithful, ...state.warnings], (text) => element("li", text));
  fill("headlines", state.headlines, ({ path, label, text }) => {
    const value = element("dd", text);
    value.dataset.figure = path;
    return element("div", element("dt", label), value);
  });
  fill("marks", [...state.marks].sort((a, b) => b.time_s - a.time_s), ({ time_s, text }) =>
    element("li", element("time", `${time_s.toFixed(1)} s`), text),
  );
  byId("range").hidden = state.range_m === null;
  map.show(state);
  showStation();
  drawCharts();
}

function connect() {
  const feed = new EventSource("feed");
  let watchdog;
  const hangUp = () => {
    clearTimeout(watchdog);
    feed.close();
  };
  const retry = () => {
    hangUp();
    setStatus("Reconnecting", "trouble");
    setTimeout(connect, RECONNECT_MS);
  };
  const heard = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(retry, SILENCE_MS);
  };
  heard();
  map.follow(feed, byId("legend"));
  feed.addEventListener("error", retry);
  feed.addEventListener("alive", heard);
  feed.addEventListener("open", () => state || setStatus("Waiting for the run to start"));
  feed.addEventListener("message", ({ data }) => {
    heard();
    const message = JSON.parse(data);
    if (message.stations) {
      state = message;
      show();
    }
    if (!message.ended) return setStatus("Running", "running");
    hangUp();
    const whole = message.finished && message.now_s >= message.duration_s - 1e-6;
    setStatus(whole ? "Finished" : "Stopped early", whole ? "" : "trouble");
  });
}

byId("deselect").addEventListener("click", () => select(null));
new ResizeObserver(() => {
  drawLegend(byId("legend"));
  map.redraw();
  if (state) drawCharts();
}).observe(byId("map-frame"));
connect();
