// What lies under the map: a basemap or hillshade that came with the page, and OpenStreetMap once the viewer asks.

const TILE_HOST = "/* markup.py */", TILE_PIXELS = 256, MAX_ZOOM = 19, MAX_TILES = 100, KEPT_TILES = 500, SETTLE_MS = 200;
const OVER_A_PICTURE = 65; // the map's opacity in percent, until the viewer chooses one
const RADIAN = Math.PI / 180, EQUATOR_M = 6378137, ECCENTRICITY2 = 0.00669437999014, RADIUS_M = 6371000;

// The survey's azimuthal equidistant frame: the chord from the origin gives the bearing, and bent to an arc, the distance.
function toLocal([lat0, lon0], [lat, lon]) {
  const inSpace = (phi, lambda) => {
    const normal = EQUATOR_M / Math.sqrt(1 - ECCENTRICITY2 * Math.sin(phi) ** 2), ring = normal * Math.cos(phi);
    return [ring * Math.cos(lambda), ring * Math.sin(lambda), normal * (1 - ECCENTRICITY2) * Math.sin(phi)];
  };
  const origin = inSpace(lat0 * RADIAN, 0);
  const [out, east, polar] = inSpace(lat * RADIAN, (lon - lon0) * RADIAN).map((value, axis) => value - origin[axis]);
  const north = polar * Math.cos(lat0 * RADIAN) - out * Math.sin(lat0 * RADIAN);
  const arc = 2 * RADIUS_M * Math.asin(Math.min(Math.hypot(out, east, polar) / (2 * RADIUS_M), 1));
  return [east, north].map((part) => (part * arc) / (Math.hypot(east, north) || 1));
}

// [lat, lon]: the answer on a sphere, corrected until toLocal agrees.
function toGeo(origin, place) {
  const [sin0, cos0] = [Math.sin(origin[0] * RADIAN), Math.cos(origin[0] * RADIAN)];
  let aim = place, found;
  for (let round = 0; round < 5; round++) {
    const angle = Math.hypot(...aim) / RADIUS_M, bearing = Math.atan2(...aim), [sin, cos] = [Math.sin(angle), Math.cos(angle)];
    const turn = Math.atan2(sin * Math.sin(bearing), cos0 * cos - sin0 * sin * Math.cos(bearing));
    found = [Math.asin(sin0 * cos + cos0 * sin * Math.cos(bearing)) / RADIAN, origin[1] + turn / RADIAN];
    aim = toLocal(origin, found).map((reached, axis) => aim[axis] + place[axis] - reached);
  }
  return found;
}

function placeInWords(origin, place) {
  const degrees = origin ? [toGeo(origin, place).map((each) => (((each + 540) % 360) - 180).toFixed(6)).join(", ")] : [];
  return [`${place[0].toFixed(1)} m east, ${place[1].toFixed(1)} m north`, ...degrees];
}

// Web Mercator, in tiles from the north-west of a world that is `count` tiles wide.
const toTile = ([lat, lon], count) => [count * (lon / 360 + 0.5), count * (0.5 - Math.asinh(Math.tan(lat * RADIAN)) / (2 * Math.PI))];
const fromTile = ([x, y], count) => [Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / count))) / RADIAN, 360 * (x / count - 0.5)];

class Ground {
  // Puts its controls into `holder`. Several maps may share one ground.
  constructor(holder) {
    const slider = Object.assign(element("input"), { type: "range", min: 0, max: 100, value: 100, name: "opacity" });
    const streets = Object.assign(element("input"), { type: "checkbox", name: "openstreetmap", autocomplete: "off" });
    Object.assign(this, { slider, streets, trouble: element("small"), views: [], tiles: new Map(), chosen: false });
    slider.oninput = () => Object.assign(this, { chosen: true }).redraw();
    streets.onchange = () => {
      this.tiles.forEach((tile, url) => tile.naturalWidth || this.tiles.delete(url)); // to be tried again
      // A file sends no referrer, and the servers sometimes answer that with a picture of their refusal.
      const asFile = streets.checked && location.protocol === "file:";
      this.trouble.textContent = asFile ? "If OpenStreetMap blocks its tiles, open this page from a web server." : "";
      this.redraw();
    };
    const asking = Object.assign(element("label", streets, "OpenStreetMap"), { title: `Loads this place's tiles from ${TILE_HOST}` });
    holder.classList.add("ground");
    holder.append(element("label", "Opacity", slider), asking, this.trouble);
    this.set({});
  }

  // Takes what `ground_data` in backdrop.py gives.
  set({ origin, picture }) {
    if (picture?.url !== this.picture?.url) {
      this.image = picture && Object.assign(new Image(), { onload: () => this.redraw(), src: picture.url });
    }
    Object.assign(this, { origin, picture });
    this.streets.parentElement.hidden = !origin;
    this.redraw();
  }

  get showsStreets() {
    return Boolean(this.streets.checked && this.origin);
  }

  get opacity() {
    return this.slider.value / 100;
  }

  redraw() {
    const covered = this.showsStreets || Boolean(this.picture);
    this.slider.parentElement.hidden = !covered;
    if (!covered || !this.chosen) this.slider.value = covered ? OVER_A_PICTURE : 100;
    for (const view of this.views) {
      view.credit.hidden = !this.showsStreets;
      if (view.content) view.draw();
    }
  }

  // Streets hide a basemap where they have arrived. A hillshade darkens them instead.
  draw(view) {
    if (!view.content.raster) view.pen.globalAlpha = this.opacity; // with no cells to fade, the lines gain by fading this
    if (this.showsStreets && this.picture?.relief) this.drawStreets(view);
    if (this.image?.naturalWidth) {
      const [west, south, east, north] = this.picture.bounds_m, pen = view.from(view.pixels([west, north]));
      pen.globalCompositeOperation = this.picture.relief ? "multiply" : "source-over";
      pen.drawImage(this.image, 0, 0, (east - west) * view.scale, (north - south) * view.scale);
      pen.globalCompositeOperation = "source-over";
    }
    if (this.showsStreets && !this.picture?.relief) this.drawStreets(view);
    view.pen.globalAlpha = 1;
  }

  drawStreets(view) {
    const { clientWidth: width, clientHeight: height } = view.canvas, missing = [];
    const corners = [[0, 0], [width, 0], [0, height], [width, height]].map((pixel) => toGeo(this.origin, view.metres(pixel)));
    const world = 2 * Math.PI * EQUATOR_M * Math.cos(corners[0][0] * RADIAN) * view.scale; // pixels round this parallel
    const zoom = Math.min(Math.max(Math.round(Math.log2(world / TILE_PIXELS)), 0), MAX_ZOOM), count = 2 ** zoom;
    const [columns, rows] = [0, 1].map((axis) => corners.map((corner) => Math.floor(toTile(corner, count)[axis])));
    const [left, right] = [Math.min(...columns), Math.max(...columns)];
    const [top, bottom] = [Math.max(Math.min(...rows), 0), Math.min(Math.max(...rows), count - 1)];
    if (!((right - left + 1) * (bottom - top + 1) <= MAX_TILES)) return;
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const url = `${TILE_HOST}/${zoom}/${((x % count) + count) % count}/${y}.png`, tile = this.tiles.get(url);
        if (!tile) missing.push(url);
        if (!tile?.naturalWidth || !tile.complete) continue;
        // Mercator's north and scale are not the frame's, so each tile is placed by three of its corners.
        const [at, across, down] = [[x, y], [x + 1, y], [x, y + 1]].map((corner) => view.pixels(toLocal(this.origin, fromTile(corner, count))));
        view.from(at).transform(across[0] - at[0], across[1] - at[1], down[0] - at[0], down[1] - at[1], 0, 0);
        view.pen.drawImage(tile, 0, 0, 1.004, 1.004); // a pixel's overlap hides the joins
      }
    }
    // The servers are a charity's: only the view on which the reader settles is asked for.
    if (String(missing) === view.awaitedTiles) return;
    clearTimeout(view.settling);
    view.awaitedTiles = String(missing);
    view.settling = setTimeout(() => {
      view.awaitedTiles = null;
      missing.forEach((url) => this.load(url));
    }, SETTLE_MS);
  }

  load(url) {
    if (!this.showsStreets || this.tiles.has(url)) return;
    if (this.tiles.size >= KEPT_TILES) this.tiles.delete(this.tiles.keys().next().value);
    const onerror = () => (this.trouble.textContent = this.showsStreets ? "OpenStreetMap cannot be reached." : "");
    // OpenStreetMap asks for a referrer. The origin alone keeps a page's token private.
    this.tiles.set(url, Object.assign(new Image(), { referrerPolicy: "origin", onload: () => this.redraw(), onerror, src: url }));
  }

  // Adds the credit to a map.
  attach(view, stage) {
    const link = { href: "https://www.openstreetmap.org/copyright", target: "_blank", rel: "noreferrer", className: "credit" };
    view.credit = stage.appendChild(Object.assign(element("a", "© OpenStreetMap contributors"), link, { hidden: !this.showsStreets }));
    this.views.push(view);
  }
}
