// Polls the survey and draws it. The buttons have a poll of their own, which a large map on a weak link cannot hold up.
import { ask, takeNews } from "./controls.js";
import { FRESH_S, amount, isOver, show, showFigures, warn } from "./figures.js";

const POLL_MS = 500, MAP_PATIENCE_MS = 30000, UNMAPPED = -32768, PER_UNIT = 100;
const buttons = [...document.querySelectorAll("[data-kind]")], ground = new Ground(byId("ground"));
const views = [["power", "Map of power"], ["second", "Map of uncertainty or service"]].map(([id, name]) =>
  new MapView(byId(id).querySelector(".map"), byId(id).querySelector(".legend"), name, pick, ground));
let state = null, site = null, bounds = null, maps = {}, second = "uncertainty", probe = null;
let news = null, heardAt = performance.now(), hasDesk = false, isRefused = false, groundOf = null, earlier = [], z_m = 0;

async function read(route, patience_ms) {
  const answer = await ask(route, patience_ms);
  isRefused = answer.status === 403;
  return answer.json();
}

// Calls `step` for as long as it does not return false. `checkAge` tells of its failures.
async function poll(step) {
  if ((await step(performance.now()).catch(() => true)) !== false) setTimeout(poll, POLL_MS, step);
}

async function readDesk(at) {
  const latest = await read("desk", 1000 * FRESH_S);
  hasDesk = latest !== null;
  if (!hasDesk) return false;
  takeFigures(latest, at);
  takeNews(latest, at);
}

async function readState(at) {
  const [channel, layer] = ["channel", "layer"].map((id) => Math.max(byId(id).selectedIndex, 0));
  state = await read(`state?${new URLSearchParams({ channel, layer, version: state?.version ?? "" })}`, MAP_PATIENCE_MS);
  if (state.maps) takeMaps(channel, layer);
  if (!hasDesk) takeFigures(state, at);
  draw();
}

async function readGround() {
  const wanted = site && `${site.origin} ${news?.flight}`;
  if (wanted === groundOf) return;
  const underlay = (wanted && (await read("underlay", MAP_PATIENCE_MS))) || {};
  ground.set(underlay);
  earlier = underlay.earlier_m ?? [];
  groundOf = wanted;
}

function takeFigures(latest, at) {
  [news, heardAt] = [latest, at];
  showFigures(news);
  checkAge();
}

function checkAge() {
  // A page without buttons leaves with the survey; after a landing that is no fault.
  if (performance.now() - heardAt < 1000 * FRESH_S || (news && isOver(news) && !hasDesk)) return;
  warn(isRefused ? "This link is out of date. What you see is not live." : "No connection to the survey. What you see is not live.", true);
}

function decode(map) {
  const cells = new Int16Array(bytes(map.cells).buffer), palette = bytes(map.palette);
  const colours = Array.from({ length: 256 }, (_, step) => palette.subarray(3 * step, 3 * step + 3));
  const value = (cell) => (cell === null || cells[cell] === UNMAPPED ? null : cells[cell] / PER_UNIT);
  const colourOf = (cell) => value(cell) !== null && shade(colours, (value(cell) - map.low) / (map.high - map.low));
  const legend = ramp(colours, [map.low, map.high], map.ticks, (tick) => `${tick} ${map.unit}`);
  return { title: map.title, value, legend, raster: raster(site, colourOf) };
}

function takeMaps(channel, layer) {
  [site, bounds] = [state.site, state.bounds_m];
  maps = Object.fromEntries(Object.entries(state.maps).map(([kind, map]) => [kind, decode(map)]));
  if (!site) return;
  z_m = site.z_m[layer];
  byId("obstacles").replaceChildren(...obstacleKey(site.obstacles, z_m));
  offer(byId("channel"), site.channels);
  offer(byId("layer"), site.z_m.map((height) => `${height} m`));
  const name = site.channels.length ? `, channel ${site.channels[channel]}` : "";
  byId("power").firstElementChild.textContent = `Power at ${site.z_m[layer]} m${name}`;
  buttons[1].hidden = !maps.service;
  buttons[1].textContent = maps.service?.title ?? "";
}

function draw() {
  if (!site) return;
  const [west, south, east, north] = bounds, margin = 0.03 * Math.max(east - west, north - south) + site.cell_m / 2;
  [maps.power, maps[second] ?? maps.uncertainty].forEach((map, index) => views[index].show({
    view: [west - margin, east + margin, south - margin, north + margin], raster: map?.raster, legend: map && [map.legend],
    area: site.area.flat(), obstacles: site.obstacles, z_m, track: [...earlier, state.track_m], plan: [state.plan_m], dots: state.dots_m,
    emitters: state.emitters.map(([x, y, , , radius]) => [x, y, radius]),
    home: site.home_m, destination: state.destination_m, drone: state.position_m, probe,
  }));
  if (!probe) return;
  const [power, spread, served] = ["power", "uncertainty", "service"].map((kind) => maps[kind]?.value(cellAt(site, probe)));
  const values = power == null ? "not mapped" : `${power.toFixed(1)} ± ${amount(spread, 1, "dB")}`;
  const service = served == null ? "" : `, service ${amount(served, 0, "%")}`;
  show("probe", `${amount(probe[0], 0, "m")} east, ${amount(probe[1], 0, "m")} north: ${values}${service}`);
}

function pick(place, tapped) {
  if (!tapped) return;
  probe = place;
  draw();
}

for (const button of buttons) {
  button.onclick = () => {
    second = button.dataset.kind;
    for (const each of buttons) each.setAttribute("aria-pressed", each === button);
    draw();
  };
}
[readDesk, readState, readGround].forEach((step) => poll(step));
setInterval(checkAge, POLL_MS / 2);
