// Connects buttons, mouse, fingers and keys to the map. Names reach the page as text nodes only.

const tip = byId("tip");
const fingers = new Map();

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

function swatch(colour, name) {
  const box = element("i");
  box.style.background = colour;
  return element("span", box, name);
}

function legend(layer) {
  if (layer.key === "server") {
    const listed = layer.listed.map((channel) => swatch(layer.colours[channel], data.channels[channel]));
    return layer.others ? [...listed, swatch(layer.others, "others")] : listed;
  }
  const ramp = Object.assign(element("div"), { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${layer.colours.join()})`;
  for (const value of layer.ticks) {
    const tick = element("span", layer.key === "service_probability" ? `${Math.round(100 * value)}%` : `${value} dB`);
    tick.style.left = `${(100 * (value - layer.limits[0])) / (layer.limits[1] - layer.limits[0])}%`;
    ramp.append(tick);
  }
  return [ramp];
}

function clock(seconds) {
  if (seconds < 1e9) return `${Number(seconds.toFixed(1))} s`;
  return `${new Date(1000 * seconds).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

function choose(changes) {
  Object.assign(chosen, changes);
  data.layers.forEach((layer, i) => byId("layers").children[i].setAttribute("aria-pressed", layer === chosen.layer));
  byId("legend").replaceChildren(...legend(chosen.layer));
  byId("channel").disabled = chosen.layer.key === "server";
  if (data.times[chosen.slot] !== null) byId("when").textContent = clock(data.times[chosen.slot]);
  tip.hidden = true;
  paintCells();
  draw();
}

function showValues(left, top) {
  const [x, y] = toMetres(left, top);
  const cell = cellAt(x, y);
  tip.hidden = cell === null;
  if (tip.hidden) return;
  const places = [`${x.toFixed(1)} m east, ${y.toFixed(1)} m north`];
  if (data.degrees) places.push(latLon(x, y).map((degrees) => degrees.toFixed(6)).join(", "));
  tip.replaceChildren(
    ...valuesAt(cell).map(([title, value]) => element("div", element("span", title), element("b", value))),
    ...places.map((place) => element("small", place)),
  );
  tip.style.left = "0";
  const beside = (at, size, room) => `${Math.max(at + 18 + size > room ? at - 18 - size : at + 18, 0)}px`;
  tip.style.top = beside(top, tip.offsetHeight, canvas.clientHeight);
  tip.style.left = beside(left, tip.offsetWidth, canvas.clientWidth);
}

// Zooms about a point of the canvas, and carries that point by some pixels.
function move(factor, [left, top] = [canvas.clientWidth / 2, canvas.clientHeight / 2], [right, down] = [0, 0]) {
  const before = toMetres(left, top);
  view.zoom = Math.min(Math.max(view.zoom * factor, 0.25), 500);
  const after = toMetres(left + right, top + down);
  view.x += before[0] - after[0];
  view.y += before[1] - after[1];
  tip.hidden = true;
  draw();
}

function fit() {
  const [west, east, south, north] = data.view;
  Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 });
  move(1);
}

function pointOf(event) {
  const box = canvas.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function drag(event) {
  const [now, last] = [pointOf(event), fingers.get(event.pointerId)];
  if (!last) return showValues(...now);
  const other = [...fingers.values()].find((point) => point !== last);
  const apart = (a, b) => Math.max(Math.hypot(a[0] - b[0], a[1] - b[1]), 1);
  fingers.set(event.pointerId, now);
  if (other) move(apart(now, other) / apart(last, other), other);
  else move(1, last, [now[0] - last[0], now[1] - last[1]]);
}

function offer(id, names) {
  byId(id).append(...names.map((name) => element("option", name)));
  byId(id).selectedIndex = chosen[id];
  byId(id).parentElement.hidden = names.length < 2;
  byId(id).addEventListener("change", () => choose({ [id]: byId(id).selectedIndex }));
}

for (const layer of data.layers) {
  byId("layers").appendChild(element("button", layer.title)).addEventListener("click", () => choose({ layer }));
}
offer("channel", data.channels);
offer("height", data.heights.map((height) => `${height} m`));
Object.assign(byId("time"), { max: chosen.slot, value: chosen.slot }).parentElement.hidden = data.times.length < 2;
byId("time").addEventListener("input", () => choose({ slot: Number(byId("time").value) }));
for (const name of ["track", "zones", "emitters"]) {
  byId(`show-${name}`).parentElement.hidden = !data[name].length && !(name === "emitters" && data.emitterTracks.length);
}
byId("show-readings").checked = !data.track.length;
byId("show-track").checked = !data.denseTrack;
byId("overlays").addEventListener("change", draw);
byId("zoom-in").addEventListener("click", () => move(1.6));
byId("zoom-out").addEventListener("click", () => move(1 / 1.6));
byId("zoom-fit").addEventListener("click", fit);
canvas.addEventListener("pointerdown", (event) => {
  fingers.set(event.pointerId, pointOf(event));
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", drag);
canvas.addEventListener("pointerup", (event) => {
  fingers.delete(event.pointerId);
  showValues(...pointOf(event));
});
canvas.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
canvas.addEventListener("pointerleave", (event) => (tip.hidden ||= event.pointerType === "mouse"));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  move(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), pointOf(event));
}, { passive: false });
canvas.addEventListener("keydown", (event) => {
  const shift = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
  const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
  if ((!shift && !factor) || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  move(factor ?? 1, undefined, shift);
  showValues(canvas.clientWidth / 2, canvas.clientHeight / 2);
});
window.addEventListener("resize", () => move(1));
choose({});
fit();
