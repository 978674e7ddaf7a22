// A map of one quantity in one layer. basemap.py says which cell each pixel shows.

// A basemap has this many pixels to a figure's unit.
const PIXELS_PER_UNIT = 3;

// Where the basemap's top left corner lies in the figure.
function mapOrigin(base) {
  const labelsAbove = base.labels.some((each) => each.down < 0);
  return { x: (FIGURE_WIDTH - base.width / PIXELS_PER_UNIT) / 2 + 24, y: labelsAbove ? 62 : 44 };
}

// How far along its colour scale a value lies, from 0 to 1.
function alongScale(scale, value) {
  const f = scale.isLogarithmic ? Math.log : Number;
  return Math.min(Math.max((f(value) - f(scale.low)) / (f(scale.high) - f(scale.low)) || 0, 0), 1);
}

function shadeOf(quantity, scale, value) {
  return quantity.shades[Math.round(alongScale(scale, value) * (quantity.shades.length - 1))];
}

function channels(colour) {
  return [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
}

// The red, green and blue of each cell, and what the figure's key has to explain.
function cellColours(data, quantity, layer) {
  const base = data.basemap;
  const key = new Map();
  const colours = data.cells.map((_, cell) => {
    const place = layer * data.cells.length + cell;
    const value = quantity.values[place];
    if (Number.isNaN(value)) {
      const hasResult = data.statuses[data.status[place]].hasResult;
      key.set(...(hasResult ? ["White", "none"] : ["Grey", "no result"]));
      return channels(hasResult ? "#ffffff" : base.noResult);
    }
    const colour = channels(shadeOf(quantity, quantity.scales[layer], value));
    if (!quantity.faded?.flags[place]) return colour;
    key.set("Pale", quantity.faded.meaning);
    return colour.map((each) => Math.round(each + base.fading * (255 - each)));
  });
  return { colours, key };
}

// The cells as a picture, from every `stride`-th pixel of the basemap.
function cellPicture(base, colours, stride) {
  const [width, height] = [base.width, base.height].map((size) => Math.ceil(size / stride));
  const picture = new ImageData(width, height);
  const pixels = new Uint32Array(picture.data.buffer);
  const opaque = ([red, green, blue]) => red | (green << 8) | (blue << 16) | (255 << 24);
  const palette = Uint32Array.from(colours, opaque);
  const land = opaque(channels(base.land.colour));
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const cell = base.cells[stride * (row * base.width + column)];
      pixels[row * width + column] = cell >= 0 ? palette[cell] : cell === base.land.code ? land : 0;
    }
  }
  const canvas = html("canvas", { width, height });
  canvas.getContext("2d").putImageData(picture, 0, 0);
  const image = svg("image", { width: base.width, height: base.height, preserveAspectRatio: "none" });
  image.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", canvas.toDataURL());
  return image;
}

function stationMarkers(base, colours) {
  const markers = colours.map((colour, cell) => {
    const [cx, cy] = base.centres.subarray(2 * cell);
    return !Number.isNaN(cx + cy) && svg("circle", { cx, cy, r: base.markerRadius, fill: `rgb(${colour})` });
  });
  return svg("g", { stroke: "#333", "stroke-width": 1.5 }, markers);
}

// Dots on the marked cells. Each is a line of no length with round ends.
function stippling(base, isMarked) {
  let path = "";
  base.dots.cells.forEach((cell, n) => {
    const [x, y] = base.dots.places.subarray(2 * n);
    if (isMarked(cell)) path += `M${x.toFixed(1)} ${y.toFixed(1)}h0.01`;
  });
  const size = base.markerRadius ? 0.5 * base.markerRadius : base.dots.cells.length > 800 ? 5.5 : 7;
  const round = { "stroke-linecap": "round" };
  const halo = stroke(path, "#fff", size + 3, { ...round, opacity: 0.5 });
  return path ? [halo, stroke(path, INK, size, { ...round, class: "dots" })] : [];
}

function axisLabels(base, origin) {
  const at = (x, y) => [origin.x + x / PIXELS_PER_UNIT, origin.y + y / PIXELS_PER_UNIT];
  const labels = base.labels.map(({ text, x, y, right, down }) => {
    const anchor = ["end", "middle", "start"][1 + right];
    const [left, top] = at(x, y);
    const halo = { stroke: "#fff", "stroke-width": 2.5, "paint-order": "stroke" };
    const style = { "text-anchor": anchor, "font-size": 11, ...(right || down ? {} : halo) };
    return label(text, left + 5 * right, top + 4 + (right ? 7 : 10) * down, style);
  });
  const [across, upright] = base.axisNames.map((name) => shortened(name, 50));
  const [middle, bottom] = at(base.width / 2, base.height);
  const turned = `translate(${origin.x - 50} ${(origin.y + bottom) / 2}) rotate(-90)`;
  return [
    labels,
    across && label(across, middle, bottom + 30, { "text-anchor": "middle" }),
    upright && label(upright, 0, 0, { "text-anchor": "middle", transform: turned }),
  ];
}

// A colour bar whose pointed ends show that some values lie beyond it, and its height.
function colourBar(quantity, scale, middle, top) {
  const [width, height] = [400, 11];
  const [left, right, bottom] = [middle - width / 2, middle + width / 2, top + height];
  const step = width / quantity.shades.length;
  const shades = quantity.shades.map((fill, n) =>
    svg("rect", { x: left + n * step, y: top, width: Math.min(2 * step, width - n * step), height, fill }));
  const [below, above] = scale.exceeded.map((exceeded) => (exceeded ? 12 : 0));
  const tip = (x, reach) => `${x} ${top}L${x + reach} ${top + height / 2}L${x} ${bottom}`;
  const ticks = scale.ticks.map(([value, text]) => {
    const x = left + width * alongScale(scale, value);
    const centred = { "text-anchor": "middle", "font-size": 11 };
    return [stroke(`M${x} ${bottom}v3`, INK, 0.7), label(text.replace(/^-/, "−"), x, bottom + 15, centred)];
  });
  const parts = [
    svg("path", { d: `M${tip(left, -below)}`, fill: quantity.shades[0] }),
    svg("path", { d: `M${tip(right, above)}`, fill: quantity.shades.at(-1) }),
    svg("g", {}, shades),
    stroke(`M${tip(left, -below)}H${right}M${tip(right, above)}M${left} ${top}H${right}`, INK, 0.7),
    svg("g", {}, ticks),
    label(shortened(quantity.label, 90), middle, bottom + 31, { "text-anchor": "middle" }),
  ];
  return { parts, height: 46 };
}

// In place of a colour bar: each category that occurs, with its number of cells.
function categoryKey(quantity, scale, values, left, top) {
  const counted = scale.ticks.map(([code, name]) => [code, name, values.filter((x) => x === code).length]);
  const parts = counted.filter((each) => each[2]).map(([code, name, count], row) => {
    const box = { x: left, y: top + 17 * row, width: 18, height: 11, stroke: "#777", "stroke-width": 0.7 };
    const text = label(`${name}: ${count}`, left + 24, box.y + 10);
    return svg("g", {}, svg("rect", { ...box, fill: shadeOf(quantity, scale, code) }), text);
  });
  return { parts, height: 17 * parts.length };
}

// The whole figure. A `stride` of 1 gives print quality.
function drawMap(data, quantity, layer, stride) {
  const base = data.basemap;
  const origin = mapOrigin(base);
  const first = layer * data.cells.length;
  const { colours, key } = cellColours(data, quantity, layer);
  const dots = quantity.marked ? stippling(base, (cell) => quantity.marked.flags[first + cell]) : [];
  if (quantity.marked) key.set(dots.length ? "Dots" : "Dots (there are none)", quantity.marked.meaning);
  const area = svg(
    "g",
    { class: "area", transform: `translate(${origin.x} ${origin.y}) scale(${1 / PIXELS_PER_UNIT})` },
    cellPicture(base, colours, stride),
    stroke(base.graticule, "#555", 1, { opacity: 0.35 }),
    stroke(base.coasts, "#fff", 5.5, { opacity: 0.5 }), // so that a coast shows on dark colours
    stroke(base.coasts, base.markerRadius ? "#777" : "#000", 2.4, { class: "coasts" }),
    base.markerRadius && stationMarkers(base, colours),
    dots,
    stroke(base.outline, INK, 2.4),
  );

  const middle = origin.x + base.width / PIXELS_PER_UNIT / 2;
  const left = Math.min(origin.x, 64);
  const top = origin.y + base.height / PIXELS_PER_UNIT + (base.axisNames[0] ? 44 : 28);
  const scale = quantity.scales[layer];
  const values = quantity.values.subarray(first, first + data.cells.length);
  const bar = quantity.isCategory
    ? categoryKey(quantity, scale, values, left, top)
    : colourBar(quantity, scale, middle, top);
  const explained = [...key].sort().map(([sign, meaning]) => `${sign}: ${meaning}.`);
  const lines = wrapped(explained.join(" "), 122);
  const small = { "font-size": 10.5, fill: "#555" };
  const projection = base.projection !== "equirectangular" && base.projection;
  const about = [data.variable, data.layers[layer].name, projection && `${projection} projection`];
  return sheet(
    Math.ceil(top + bar.height + 14 * lines.length + 8),
    [quantity.title, data.layers[layer].name].filter(Boolean).join(", "),
    label(shortened(quantity.title, 88), left, 18, { "font-size": 13.5, "font-weight": "bold" }),
    label(shortened(about.filter(Boolean).join(" · "), 105), left, 34, { class: "about", fill: "#555" }),
    area,
    axisLabels(base, origin),
    bar.parts,
    lines.map((line, n) => label(line, left, top + bar.height + 13 + 14 * n, small)),
  );
}

// The cell under the pointer, or a negative number.
function cellUnder(base, figure, event) {
  const [point, origin] = [pointerIn(figure, event), mapOrigin(base)];
  const [x, y] = ["x", "y"].map((axis) => (point[axis] - origin[axis]) * PIXELS_PER_UNIT);
  if (x < 0 || y < 0 || x >= base.width || y >= base.height) return -1;
  if (!base.markerRadius) return base.cells[Math.floor(y) * base.width + Math.floor(x)];
  return nearestCell(base, Array(base.centres.length / 2).keys(), x, y, 2 * base.markerRadius);
}

function nearestCell(base, cells, x, y, within = Infinity) {
  let nearest = -1;
  for (const cell of cells) {
    const distance = Math.hypot(base.centres[2 * cell] - x, base.centres[2 * cell + 1] - y);
    if (distance < within) [nearest, within] = [cell, distance];
  }
  return nearest;
}

// Put a ring round the chosen cell.
function markCell(base, figure, cell) {
  figure.querySelector(".ring")?.remove();
  const [cx, cy] = base.centres.subarray(2 * cell);
  if (Number.isNaN(cx + cy)) return;
  const ring = (colour, width) =>
    svg("circle", { cx, cy, r: 20 + base.markerRadius / 2, stroke: colour, "stroke-width": width });
  figure.querySelector(".area").append(svg("g", { class: "ring", fill: "none" }, ring("#fff", 11), ring(INK, 5)));
}
