// Polls the survey and shows it. Whatever the survey says is set as text, never as markup.
const POLL_MS = 500, PATIENCE_MS = 5000, SILENT_S = 3, UNMAPPED = -32768, PER_UNIT = 100;
const PHASES = {
  waiting: "Waiting", takeoff: "Taking off", survey: "Surveying", paused: "Paused", hold: "Holding",
  return: "Coming home", land: "Landing", pilot: "Pilot has control", landed: "Landed",
};
const show = (id, text) => { if (byId(id).textContent !== text) byId(id).textContent = text; };
const amount = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits).replace(/^-0$/, "0")} ${unit}`);
const buttons = [...document.querySelectorAll("[data-kind]")];
const views = [["power", "Map of power"], ["second", "Map of uncertainty or service"]].map(([id, name]) =>
  new MapView(byId(id).querySelector(".map"), byId(id).querySelector(".legend"), name, pick));
let state = null, site = null, bounds = null, maps = {}, second = "uncertainty", probe = null;

async function poll() {
  try {
    const [channel, layer] = ["channel", "layer"].map((id) => Math.max(byId(id).selectedIndex, 0));
    const query = new URLSearchParams({ channel, layer, version: state?.version ?? "" });
    const patience = new AbortController();
    setTimeout(() => patience.abort(), PATIENCE_MS);
    state = await (await fetch(`state?${query}`, { signal: patience.signal })).json();
    if (state.maps) takeMaps(channel, layer);
    showFigures();
    draw();
  } catch {
    // The server leaves with the survey; after a landing that is no fault.
    if (state?.phase !== "landed") warn("No connection to the survey. What you see is not live.", true);
  }
  setTimeout(poll, POLL_MS);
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
  offer(byId("channel"), site.channels);
  offer(byId("layer"), site.z_m.map((height) => `${height} m`));
  const name = site.channels.length ? `, channel ${site.channels[channel]}` : "";
  byId("power").firstElementChild.textContent = `Power at ${site.z_m[layer]} m${name}`;
  buttons[1].hidden = !maps.service;
  buttons[1].textContent = maps.service?.title ?? "";
}

function warn(text, stale) {
  show("alert", text);
  byId("alert").hidden = !text;
  byId("phase").classList.toggle("stale", stale);
}

function showFigures() {
  const landed = state.phase === "landed", budget = site?.budget_m, seconds = Math.round(state.survey_s);
  show("phase", `${PHASES[state.phase]}${state.end_reason ? ` (${state.end_reason.replaceAll("_", " ")})` : ""}`);
  const notice = state.message.split("\n").pop();
  show("message", notice === PHASES[state.phase].toLowerCase() ? "" : notice);
  if (!landed && state.silent_s > SILENT_S) warn(`No word from the aircraft for ${amount(state.silent_s, 0, "s")}.`, true);
  else warn(landed ? "" : state.faults.join("; "), state.silent_s === null);
  show("distance", budget ? `${state.distance_m.toFixed(0)} of ${amount(budget, 0, "m")}` : amount(state.distance_m, 0, "m"));
  Object.assign(byId("progress"), { hidden: !budget, value: budget ? state.distance_m / budget : 0 });
  show("battery", amount(state.battery_pct, 0, "%"));
  Object.assign(byId("charge"), { hidden: state.battery_pct === null, value: state.battery_pct ?? 0 });
  show("uncertainty", amount(state.std_db, 2, "dB"));
  show("count", String(state.measurements));
  show("height", amount(state.position_m?.[2], 0, "m"));
  show("time", `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`);
}

function draw() {
  if (!site) return;
  const [west, south, east, north] = bounds, margin = 0.03 * Math.max(east - west, north - south) + site.cell_m / 2;
  [maps.power, maps[second] ?? maps.uncertainty].forEach((map, index) => views[index].show({
    view: [west - margin, east + margin, south - margin, north + margin], raster: map?.raster, legend: map && [map.legend],
    area: site.area.flat(), zones: site.zones.flat(), track: [state.track_m], plan: [state.plan_m], dots: state.dots_m,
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
poll();
