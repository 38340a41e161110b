// Polls the API, and keeps the page up to date.
import {clusterGraph, make, number, residualPlot, valueRow} from "./charts.js";
import {Plane} from "./plane.js";

const byId = id => document.getElementById(id);
const drawn = new Map();
let plane = {}, timer = 0;

class Refused extends Error {}

// Null for what does not exist.
async function get(path) {
  const token = sessionStorage.getItem("token");
  const reply = await fetch(path, {headers: token ? {Authorization: `Bearer ${token}`} : {}, signal: AbortSignal.timeout(10000)});
  if (reply.status === 401) throw new Refused();
  if (!reply.ok && reply.status !== 404) throw new Error(reply.statusText);
  return reply.ok ? reply.json() : null;
}

// Only when what it shows has changed, so that a selection or a tooltip stays.
function fill(id, data, render) {
  const node = byId(id), key = JSON.stringify([data, node.clientWidth]);
  if (drawn.get(id) !== key) node.replaceChildren(...[].concat(render(node.clientWidth)));
  drawn.set(id, key);
}

function pill(node, state) {
  node.className = `pill ${state}`;
  node.textContent = state;
  return node;
}

const someOf = names => names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "") || "–";
const warningsOf = texts => texts.slice(0, 5).map(text => make("p", {class: "warning"}, text));

function showCluster(cluster, peers) {
  const inReach = cluster.members.filter(member => member.in_reach).length;
  document.title = `${cluster.id} · Convene`;
  byId("agent").textContent = `agent ${cluster.id}`;
  byId("reach").textContent = `${inReach} of ${cluster.members.length} in reach · mixing rate ${number(cluster.mixing_rate, 2)}`;
  fill("graph", cluster, () => clusterGraph(cluster));
  fill("warnings", cluster.warnings, () => warningsOf(cluster.warnings));
  fill("peers", peers, () => peers.map(peer => make("tr", {title: peer.error ?? peer.address},
    make("td", {}, peer.id ?? peer.address), make("td", {class: "note"}, peer.state === "up" ? `${number(peer.round_trip_ms, 2)} ms` : ""),
    make("td", {class: peer.state}, peer.encrypted ? "up, encrypted" : peer.state))));
}

function showList(problems, chosen) {
  fill("problems", [problems.map(({name, state}) => [name, state]), chosen], () => problems.length === 0 ? make("span", {class: "note"}, "None.") :
    problems.map(({name, state}) => make("a", {href: `#${new URLSearchParams({problem: name})}`, ...(name === chosen ? {"aria-current": "true"} : {})},
                                         make("span", {}, name), pill(make("span"), state))));
}

async function showPlane(state, route, ownId) {
  const point = Object.values(state.values).flat(), key = JSON.stringify([state.name, state.parts, state.revision]);
  const isFlat = point.length === 2 && point.every(Number.isFinite);
  if (isFlat && plane.key !== key) plane = {key, view: new Plane(await get(`${route}/part`) ?? {dimension: 2})};
  byId("plane-card").hidden = !isFlat;
  byId("residual-card").classList.toggle("wide", !isFlat);
  if (!isFlat) return;
  const agreed = state.state === "converged" ? Object.fromEntries([...plane.view.trails.keys()].map(id => [id, point])) : {};
  plane.view.observe(point, state.neighbours ?? agreed);
  fill("plane", [key, point, state.neighbours], width => plane.view.draw(ownId, width));
}

// Each is a title, numbers, and perhaps their names. A model file's many single numbers are gathered.
function vectorsOf(state) {
  const of = (group, prefix, gathered) => {
    const all = Object.entries(state[group]), names = new Map(Object.entries(state.entries?.[group] ?? {}));
    const isSingle = ([key, numbers]) => state.sense !== undefined && numbers.length === 1 && !names.has(key), singles = all.filter(isSingle);
    return [...all.filter(entry => !isSingle(entry)).map(([key, numbers]) => [prefix + key, numbers, names.get(key)]),
            ...(singles.length > 0 ? [[gathered, singles.map(([, numbers]) => numbers[0]), singles.map(([key]) => key)]] : [])];
  };
  return [...of("values", "", "shared"), ...of("prices", "price of ", "prices"), ...of("multipliers", "multiplier of ", "multipliers")];
}

async function showProblem(name, ownId) {
  const route = `v1/problems/${encodeURIComponent(name)}`, [state, record] = await Promise.all([get(route), get(`${route}/history`)]);
  if (state === null || record === null) return null;
  const figures = [["method", state.method], ["round", state.round.toLocaleString("en")], ["objective", number(state.objective)],
    ["of which here", number(state.local_objective)], ["taking part", someOf(Object.keys(state.parts))], ["revision", state.revision],
    ["missing", state.missing.length > 0 ? someOf(state.missing) : undefined],
    ["tick", state.tick < state.latest_tick ? `${state.tick} of ${state.latest_tick}` : state.tick],
    ["guards", ["closed", "masked"].filter(guard => state[guard]).join(", ") || undefined], ["solves left", state.solves_left],
    ...["formula", "family"].map(key => [key, state.premises?.[key]])].filter(([, value]) => value !== undefined);
  const rows = vectorsOf(state);
  byId("name").textContent = state.name;
  byId("reason").textContent = state.reason;
  pill(byId("state"), state.state);
  byId("consent").hidden = state.approval === undefined;
  fill("doubts", state.warnings, () => warningsOf(state.warnings));
  fill("figures", figures, () => figures.map(([label, value]) => make("div", {}, make("dt", {}, label), make("dd", {}, value))));
  await showPlane(state, route, ownId);
  fill("residuals", record.history, width => residualPlot(record.history, width));
  fill("values", rows, width => rows.length === 0 ? make("p", {class: "note"}, "This agent has no part in the problem, and only relays.") :
    rows.slice(0, 100).map(([key, values, names]) => valueRow(key, values, names, width > 500 ? width - 142 : width)));
  return state;
}

// Returns how long to wait before the next look.
async function refresh() {
  const [cluster, {peers}, {problems}] = await Promise.all(["v1/cluster", "v1/peers", "v1/problems"].map(get));
  const wanted = new URLSearchParams(location.hash.slice(1)).get("problem");
  const chosen = (problems.find(problem => problem.name === wanted) ?? problems[0])?.name;
  byId("login").hidden = true;
  byId("main").hidden = false;
  byId("empty").hidden = chosen !== undefined;
  byId("problem").hidden = chosen === undefined;
  showCluster(cluster, peers);
  showList(problems, chosen);
  const state = chosen !== undefined ? await showProblem(chosen, cluster.id) : null;
  return Object.values(state?.values ?? {}).flat().length > 10000 ? 5000 : state?.state === "running" ? 150 : 700;
}

async function poll() {
  let delay = 1500;
  try {
    delay = document.hidden ? delay : await refresh();
    pill(byId("pulse"), "live");
  } catch (error) {
    pill(byId("pulse"), error instanceof Refused ? "locked" : "offline");
    if (error instanceof Refused) {
      byId("refusal").hidden = sessionStorage.getItem("token") === null;
      byId("login").hidden = false;
      byId("main").hidden = true;
      return;
    }
  }
  clearTimeout(timer);
  timer = setTimeout(poll, delay);
}

// A token may come in the fragment, which browsers do not send; it is taken out of the address at once.
function takeToken() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  if (!fragment.has("token")) return;
  sessionStorage.setItem("token", fragment.get("token"));
  fragment.delete("token");
  history.replaceState(null, "", `#${fragment}`);
}

byId("login").addEventListener("submit", event => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim().split(/\s/)[0]);
  poll();
});
addEventListener("hashchange", () => { takeToken(); poll(); });
byId("example").textContent = `curl -X PUT ${location.origin}/v1/problems/meet \\\n  -d '{"dimension": 2, "objective": [{"type": "sum_squares", "b": [1, 9]}],\n       "sets": [{"type": "ball", "radius": 5}]}'`;
takeToken();
poll();
