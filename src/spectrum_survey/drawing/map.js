"use strict";
// The map of every page. A place is [east, north] in metres. Names reach the page as text nodes only.

const byId = (id) => document.getElementById(id);
const [INK, ZONE, KEEP_OUT, TRACK, EMITTER, DRONE] = ["ink", "zone", "keep-out", "track", "emitter", "drone"].map((name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
const FLIGHTS = getComputedStyle(document.documentElement).getPropertyValue("--flights").trim().split(" ");
const ZOOM_STEP = 1.6;
const GUTTER = [52, 30]; // pixels that the whole map leaves for the buttons on the right and the ruler below
// Lists of lines, each a list of places, from the bottom up.
const LINES = {
  fence: { line: ZONE, width: 1.5, dash: [8, 4], halo: "#fff9" },
  area: { line: INK, halo: "#fff9" },
  zones: { fill: `${ZONE}30`, line: ZONE, width: 1.5 },
  transit: { line: TRACK, dash: [4, 4] },
  track: { line: TRACK, width: 1.5, halo: "#0005" },
  holes: { fill: hatching("#fff6"), line: "#fff", width: 1.5, halo: "#0006" },
  plan: { line: INK, width: 2, dash: [6, 5], halo: "#fff" },
  trails: { line: EMITTER, width: 2, halo: "#fff" },
  bearings: { line: EMITTER, width: 2, dash: [8, 5], halo: "#fff" },
};
// What a layer flies over has no fill, which would tint that layer's map.
const OBSTACLES = {
  zone: { ...LINES.zones, name: "No-fly zone" },
  lowZone: { line: ZONE, width: 1.5, dash: [2, 3], halo: "#fff9", name: "Zone that is flown over" },
  keepOut: { fill: hatching(KEEP_OUT), line: KEEP_OUT, width: 2, halo: "#fff", name: "Keep-out round a transmitter, with its height" },
  lowKeepOut: { line: KEEP_OUT, width: 2, dash: [2, 3], halo: "#fff", name: "Keep-out that is flown over" },
};
const MAX_LABELS = 20; // of keep-outs in view
// A place or a list of places, above the lines. A place of `emitters` goes on with its circle's radius and its name,
// and one of `labels` with its words.
const MARKERS = {
  dots: { shape: disc(2), fill: "#fff", line: INK, width: 0.6 },
  labels: { shape: disc(2.5), fill: INK, line: "#fff" },
  masts: { shape: new Path2D("M0 -8L7 6H-7z"), fill: "#fff", line: INK, width: 2 },
  movers: { shape: disc(6), fill: EMITTER, line: "#fff", width: 2 },
  emitters: { shape: new Path2D("M0 -9L8 6H-8z"), fill: EMITTER, line: "#fff", width: 1.5 },
  home: { shape: disc(10, new Path2D("M-4 -5v10M4 -5v10M-4 0h8")), fill: "#fff", line: INK, width: 1.5 },
  destination: { shape: new Path2D("M0 -8L8 0L0 8L-8 0z"), fill: "#fff", line: INK, width: 2 },
  drone: { shape: disc(8), fill: DRONE, line: INK, width: 2, halo: "#fff" },
  probe: { shape: new Path2D("M-10 0h20M0 -10v20"), line: INK, halo: "#fff" },
};
const CIRCLE = { fill: `${EMITTER}18`, line: EMITTER, width: 1.5, halo: "#fff9" };

function disc(radius, path = new Path2D()) {
  path.moveTo(radius, 0);
  path.arc(0, 0, radius, 0, 2 * Math.PI);
  return path;
}

function hatching(strokeStyle) {
  const tile = Object.assign(element("canvas"), { width: 9, height: 9 }), pen = tile.getContext("2d");
  Object.assign(pen, { strokeStyle }).stroke(new Path2D("M0 9L9 0"));
  return pen.createPattern(tile, "repeat");
}

function bytes(base64) {
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
}

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

function styled(made, style) {
  Object.assign(made.style, style);
  return made;
}

// Keeps the reader's choice, and hides a list that leaves none.
function offer(select, names) {
  if (JSON.stringify(names) === JSON.stringify([...select.options].map((option) => option.value))) return;
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === select.value)));
  select.parentElement.hidden = names.length < 2;
}

// `colours` are a palette's 256 steps, each [red, green, blue].
const shade = (colours, share) => colours[Math.round(255 * Math.min(Math.max(share, 0), 1))];
const flightColour = (index) => FLIGHTS[index % FLIGHTS.length];
const swatch = (colour, name) => element("span", styled(element("i"), { background: colour }), name);

// An obstacle is a `Drawn` of obstacles.py. It is seen from the layer at `z_m`.
function obstacleStyle({ keep_out, over_m }, z_m) {
  const isBelow = over_m !== null && z_m >= over_m;
  return OBSTACLES[keep_out ? (isBelow ? "lowKeepOut" : "keepOut") : isBelow ? "lowZone" : "zone"];
}

function obstacleKey(obstacles, z_m) {
  const used = new Set(obstacles.map((each) => obstacleStyle(each, z_m)));
  return Object.values(OBSTACLES).filter((style) => used.has(style)).map(({ fill, line, dash, name }) => {
    const stripes = `repeating-linear-gradient(135deg, ${line} 0 1px, #fff 1px 4px)`;
    const background = typeof fill === "object" ? stripes : fill ?? "none", borderRadius = line === KEEP_OUT ? "50%" : 0;
    return element("span", styled(element("i"), { background, borderRadius, border: `2px ${dash ? "dotted" : "solid"} ${line}` }), name);
  });
}

function ramp(colours, [low, high], ticks, words) {
  const labels = ticks.map((tick) => styled(element("span", words(tick)), { left: `${(100 * (tick - low)) / (high - low)}%` }));
  const background = `linear-gradient(to right, ${colours.map((colour) => `rgb(${colour})`)})`;
  return styled(Object.assign(element("div", ...labels), { className: "ramp" }), { background });
}

// Cells count row by row from the south, and the first is centred at (x0_m, y0_m).
function cellAt({ x0_m, y0_m, cell_m, nx, ny }, [x, y]) {
  const column = Math.round((x - x0_m) / cell_m), row = Math.round((y - y0_m) / cell_m);
  return column >= 0 && column < nx && row >= 0 && row < ny ? row * nx + column : null;
}

// A cell for which `colourOf` gives no colour stays clear. A colour may go on with its alpha.
function raster(grid, colourOf) {
  const pixels = new ImageData(grid.nx, grid.ny);
  for (let cell = 0; cell < grid.nx * grid.ny; cell++) {
    const colour = colourOf(cell);
    if (colour) pixels.data.set([colour[0], colour[1], colour[2], colour[3] ?? 255], 4 * cell);
  }
  const image = Object.assign(element("canvas"), { width: grid.nx, height: grid.ny });
  image.getContext("2d").putImageData(pixels, 0, 0);
  return { ...grid, image };
}

class MapView {
  // `onPoint(place, tapped)` hears where the reader points, and null when that is nowhere. `ground` is optional.
  constructor(stage, legend, name, onPoint, ground) {
    const canvas = Object.assign(element("canvas"), { tabIndex: 0 });
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", `${name}. Arrow keys move it, plus and minus zoom.`);
    Object.assign(this, { canvas, pen: canvas.getContext("2d"), legend, onPoint, ground, zoom: 1, pan: [0, 0], middle: [0, 0] });
    const buttons = [
      ["+", "Zoom in", () => this.move(ZOOM_STEP)],
      ["−", "Zoom out", () => this.move(1 / ZOOM_STEP)],
      ["Fit", "Show the whole map", () => Object.assign(this, { zoom: 1, pan: [0, 0] }).move(1)],
    ].map(([text, ariaLabel, onclick]) => Object.assign(element("button", text), { ariaLabel, onclick }));
    stage.prepend(canvas, Object.assign(element("div", ...buttons), { className: "zoom" }));
    ground?.attach(this, stage);
    this.listen();
  }

  // `view` is [west, east, south, north]. `raster`, `legend` (elements) and the keys of LINES and MARKERS are optional,
  // as are `heat`, rasters that lie over the map, and `flights`: for each battery its lines, in that battery's colour.
  // `obstacles` are drawn as the layer at `z_m` meets them.
  show(content) {
    this.content = content;
    this.legend.replaceChildren(...(content.legend ?? []));
    this.draw();
  }

  pixels([x, y]) {
    return [this.origin[0] + x * this.scale, this.origin[1] - y * this.scale];
  }

  metres([left, top]) {
    return [(left - this.origin[0]) / this.scale, (this.origin[1] - top) / this.scale];
  }

  // Zooms about a point of the canvas, and carries that point by some pixels.
  move(factor, about = this.middle, by = [0, 0]) {
    if (!this.content) return;
    const growth = Math.min(Math.max(this.zoom * factor, 0.25), 500) / this.zoom;
    // pan' = growth * pan + (1 - growth) * (about - middle) + by
    this.pan = this.pan.map((pan, axis) => growth * pan + (1 - growth) * (about[axis] - this.middle[axis]) + by[axis]);
    this.zoom *= growth;
    this.onPoint(null);
    this.draw();
  }

  listen() {
    const fingers = new Map(), apart = (a, b) => Math.max(Math.hypot(a[0] - b[0], a[1] - b[1]), 1);
    const on = (type, handle) => this.canvas.addEventListener(type, (event) => {
      const box = this.canvas.getBoundingClientRect();
      if (this.scale) handle(event, [event.clientX - box.left, event.clientY - box.top]);
    }, { passive: false });
    let pressed = [0, 0];
    on("pointerdown", (event, now) => {
      fingers.set(event.pointerId, (pressed = now));
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event, now) => {
      const last = fingers.get(event.pointerId), other = [...fingers.values()].find((point) => point !== last);
      if (!last) return this.onPoint(this.metres(now));
      fingers.set(event.pointerId, now);
      if (other) this.move(apart(now, other) / apart(last, other), other);
      else this.move(1, last, [now[0] - last[0], now[1] - last[1]]);
    });
    on("pointerup", (event, now) => fingers.delete(event.pointerId) && this.onPoint(this.metres(now), apart(now, pressed) < 10));
    on("pointercancel", (event) => fingers.delete(event.pointerId));
    on("pointerleave", (event) => event.pointerType === "mouse" && this.onPoint(null));
    on("wheel", (event, now) => {
      event.preventDefault();
      this.move(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), now);
    });
    on("keydown", (event) => {
      const by = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
      const factor = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP }[event.key];
      if ((!by && !factor) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.move(factor ?? 1, this.middle, by);
      this.onPoint(this.metres(this.middle), true);
    });
    addEventListener("resize", () => this.move(1));
  }

  draw() {
    const { canvas, pen, content } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    const across = width - GUTTER[0], up = height - GUTTER[1];
    if (across <= 0 || up <= 0) return;
    const [west, east, south, north] = content.view;
    const scale = this.zoom * Math.min(across / (east - west), up / (north - south)); // pixels a metre
    const origin = [(across - scale * (west + east)) / 2 + this.pan[0], (up + scale * (south + north)) / 2 + this.pan[1]];
    Object.assign(this, { scale, origin, middle: [across / 2, up / 2] });
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(pen, { font: "600 13px system-ui, sans-serif", lineJoin: "round" });
    this.ground?.draw(this);
    if (content.raster) this.lay(content.raster, this.ground?.opacity ?? 1, false);
    for (const cells of content.heat ?? []) this.lay(cells, 1, true);
    for (const [key, style] of Object.entries(LINES)) {
      this.trace(content[key], style);
      if (key === "zones") content.obstacles?.forEach((each) => this.trace(each.polygons.flat(), obstacleStyle(each, content.z_m)));
      if (key === "track") content.flights?.forEach((lines, i) => this.trace(lines, { ...style, line: flightColour(i) }));
    }
    for (const [x, y, radius] of content.emitters ?? []) {
      if (radius > 0) this.paint(this.pixels([x, y]), { shape: disc(radius * scale), ...CIRCLE });
    }
    for (const [key, style] of Object.entries(MARKERS)) {
      const places = typeof content[key]?.[0] === "number" ? [content[key]] : content[key] ?? [];
      for (const place of places) this.paint(this.pixels(place), style, { emitters: place[3], labels: place[2] }[key]);
    }
    this.labelKeepOuts(width, height);
    // The ruler is the longest round length of up to 130 pixels.
    const power = 10 ** Math.floor(Math.log10(130 / scale));
    const length = Number((power * [5, 2, 1].find((factor) => factor * power * scale <= 130.1)).toPrecision(1));
    const ruler = { shape: new Path2D(`M0 -5V0H${length * scale}V-5`), line: INK, width: 1.5, halo: "#fff" };
    this.paint([14, height - 8], ruler, length < 1000 ? `${length} m` : `${length / 1000} km`);
    this.paint([width - 34, height - 8], { ...ruler, shape: new Path2D("M0 0V-16m-4 5l4 -5l4 5") }, "N");
  }

  // Each height stands above its keep-out, clear of the transmitter's marker.
  labelKeepOuts(width, height) {
    const labels = (this.content.obstacles ?? []).filter((each) => each.keep_out).map(({ polygons, height_m }) => {
      const [lefts, tops] = [0, 1].map((axis) => polygons[0][0].map((corner) => this.pixels(corner)[axis]));
      const [left, top] = [lefts, tops].map((values) => (Math.min(...values) + Math.max(...values)) / 2);
      return [left, Math.min(...tops, top - 8), height_m === null ? "all heights" : `${height_m} m`];
    }).filter(([left, top]) => left > 0 && left < width && top > -20 && top < height);
    for (const [left, top, words] of labels.length > MAX_LABELS ? [] : labels) {
      const half = this.pen.measureText(words).width / 2;
      this.paint([Math.max(left, half) - half - 9, Math.max(top, 18)], { shape: new Path2D() }, words);
    }
  }

  // The pen, with its origin at a point of the canvas.
  from([left, top]) {
    this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, left * devicePixelRatio, top * devicePixelRatio);
    return this.pen;
  }

  lay(cells, globalAlpha, smooth) {
    const side = this.scale * cells.cell_m, pen = this.from(this.pixels([cells.x0_m, cells.y0_m]));
    Object.assign(pen, { globalAlpha, imageSmoothingEnabled: smooth || side * devicePixelRatio < 1 }).scale(side, -side);
    pen.drawImage(cells.image, -0.5, -0.5);
    pen.globalAlpha = 1;
  }

  trace(lines, style) {
    const shape = new Path2D();
    for (const line of lines ?? []) line.forEach((place, i) => shape[i ? "lineTo" : "moveTo"](...this.pixels(place)));
    this.paint([0, 0], { shape, ...style });
  }

  paint(at, { shape, fill, line, width = 1, dash = [], halo }, label) {
    const pen = this.from(at);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill(shape, "evenodd");
    if (halo) Object.assign(pen, { strokeStyle: halo, lineWidth: width + 2 }).stroke(shape);
    pen.setLineDash(dash);
    Object.assign(pen, { strokeStyle: line, lineWidth: width }).stroke(shape);
    pen.setLineDash([]);
    if (!label) return;
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, fillStyle: INK }).strokeText(label, 9, -5);
    pen.fillText(label, 9, -5);
  }
}
