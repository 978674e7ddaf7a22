// What the reader chooses, and what is then shown. page.py writes the data that this reads.

// A list of more series than this would be too slow to open.
const MOST_CHOICES = 12000;

// The reverse of `pack` in packing.py.
async function unpack(text) {
  const characters = atob(text);
  const packed = new Uint8Array(characters.length).map((_, n) => characters.charCodeAt(n));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const end = 4 + new DataView(bytes.buffer).getUint32(0);
  return JSON.parse(new TextDecoder().decode(bytes.subarray(4, end)), (_, place) => {
    if (!place?.array) return place;
    const array = new window[`${place.array}Array`](place.length);
    const [target, size] = [new Uint8Array(array.buffer), array.BYTES_PER_ELEMENT];
    for (let byte = 0, from = end + place.start; byte < size; byte++) {
      for (let n = 0; n < place.length; n++) target[n * size + byte] = bytes[from++];
    }
    if (!place.array.startsWith("Float")) for (let n = 1; n < array.length; n++) array[n] += array[n - 1];
    return array;
  });
}

function findingsTable(rows) {
  const row = ([heading, text]) => html("tr", {}, html("th", {}, heading), html("td", {}, text));
  return html("table", { class: "findings" }, rows.map(row));
}

// A quantity's value at a place, in words.
function valueText(quantity, place) {
  const value = quantity.values[place];
  if (Number.isNaN(value)) return "none";
  let text = quantity.texts?.findLast(([start]) => start <= value)[1];
  if (!text) {
    const unit = quantity.label.match(/\((.*)\)$/)?.[1] ?? quantity.label;
    const number = Number(value.toPrecision(4));
    const size = Math.abs(number);
    text = `${size && (size < 1e-4 || size >= 1e7) ? number.toExponential() : number}`;
    text = (quantity.isSigned && value > 0 ? "+" : "") + text;
    if (!quantity.name.toLowerCase().includes(unit.toLowerCase())) text += ` ${unit}`;
  }
  const remark = [quantity.marked, quantity.faded].find((each) => each?.flags[place]);
  return remark ? `${text}; ${remark.meaning}` : text;
}

class Explorer {
  constructor(data) {
    this.data = data;
    this.layer = data.firstLayer;
    // For each place whose series the page holds, its row in `data.series`.
    this.rows = new Map(Array.from(data.series?.places ?? [], (place, row) => [place, row]));
    this.zoom = null;
    this.choice = document.getElementById("choice");
    this.addLayerChoices();
    this.addListing();
    this.choice?.addEventListener("change", () => this.choose(Number(this.choice.value)));
    this.clicked = this.mostExtremeCell();
    this.showLayer();
  }

  place(cell) {
    return this.layer * this.data.cells.length + cell;
  }

  status(cell) {
    return this.data.statuses[this.data.status[this.place(cell)]];
  }

  // The cells of this layer for which there is all that can be shown.
  heldCells() {
    const isHeld = (cell) => (this.data.series ? this.rows.has(this.place(cell)) : this.status(cell).hasResult);
    return [...this.data.cells.keys()].filter(isHeld);
  }

  mostExtremeCell() {
    const size = (cell) => Math.abs(this.data.quantities[0]?.values[this.place(cell)]) || 0;
    const cells = this.heldCells();
    return cells.reduce((best, cell) => (size(cell) > size(best) ? cell : best), cells[0] ?? 0);
  }

  // A list for each dimension that counts layers. The last dimension changes fastest.
  addLayerChoices() {
    const lists = [];
    let rest = this.layer;
    for (const { name, values } of [...this.data.layerAxes].reverse()) {
      const list = html("select", { name }, values.map((value) => html("option", {}, value)));
      list.selectedIndex = rest % values.length;
      rest = Math.floor(rest / values.length);
      list.onchange = () => {
        this.layer = lists.reduce((layer, each) => layer * each.length + each.selectedIndex, 0);
        this.showLayer();
      };
      lists.unshift(list);
      if (values.length > 1) document.getElementById("layers")?.prepend(html("label", {}, `${name} `, list));
    }
  }

  addListing() {
    const table = document.getElementById("listing");
    if (!table) return;
    const body = table.tBodies[0];
    body.onclick = (event) => {
      this.choose(Number(event.target.closest("tr").dataset.cell));
      document.getElementById("series").scrollIntoView({ block: "nearest" });
    };
    table.dataset.quantities.split(" ").forEach((number, column) => {
      const values = this.data.quantities[number]?.values;
      const [value, text] = [(row) => values[row.dataset.cell], (row) => row.cells[column].textContent];
      let direction = values ? 1 : -1;
      const order = (a, b) => (values
        ? Number.isNaN(value(a)) - Number.isNaN(value(b)) || direction * (value(a) - value(b))
        : direction * text(a).localeCompare(text(b), undefined, { numeric: true }));
      table.tHead.rows[0].cells[column].onclick = () => {
        direction = -direction;
        body.append(...[...body.rows].sort(order));
      };
    });
  }

  showLayer() {
    const { data, layer } = this;
    const { name, findings } = data.layers[layer];
    if (findings && data.basemap) {
      const heading = html("summary", { class: "note" }, `Findings for ${name} alone`);
      const open = document.querySelector("#layer-findings details")?.open ?? true;
      const details = html("details", open ? { open: "" } : {}, heading, findingsTable(findings));
      document.getElementById("layer-findings").replaceChildren(details);
    }
    if (data.basemap) {
      document.getElementById("maps").replaceChildren(...data.quantities.map((each) => this.mapOf(each)));
    }
    const cells = data.basemap || data.cells.length > MOST_CHOICES ? this.heldCells() : [...data.cells.keys()];
    const stride = Math.ceil(cells.length / MOST_CHOICES);
    const listed = cells.filter((cell, n) => n % stride === 0);
    this.choice?.replaceChildren(...listed.map((cell) => html("option", { value: cell }, data.cells[cell])));
    this.choose(this.clicked);
  }

  mapOf(quantity) {
    const { data, layer } = this;
    const figure = drawMap(data, quantity, layer, 2);
    const below = caption("", () => drawMap(data, quantity, layer, 1));
    figure.onpointermove = figure.onpointerleave = (event) => {
      const cell = cellUnder(data.basemap, figure, event);
      const text = () => (this.status(cell).hasResult ? valueText(quantity, this.place(cell)) : this.status(cell).name);
      below.firstChild.textContent = cell < 0 ? "" : `${data.cells[cell]}: ${text()}`;
    };
    figure.onclick = (event) => {
      const cell = cellUnder(data.basemap, figure, event);
      if (cell < 0) return;
      this.choose(cell);
      const panel = document.getElementById("series");
      if (getComputedStyle(panel).position !== "sticky") panel.scrollIntoView();
    };
    return html("figure", {}, figure, below);
  }

  // Show a cell's series or, if a map's cell was left out of the sample, the nearest one.
  choose(clicked) {
    const { data } = this;
    let [cell, note] = [clicked, ""];
    if (!this.status(cell).hasResult) {
      note = `This series has no result. Its status is "${this.status(cell).name}".`;
    } else if (data.series && !this.rows.has(this.place(cell))) {
      note = `This page does not hold the curves of ${data.cells[clicked]}.`;
      const centre = data.basemap?.centres.subarray(2 * cell, 2 * cell + 2);
      const nearest = centre ? nearestCell(data.basemap, this.heldCells(), ...centre) : -1;
      if (nearest >= 0) [cell, note] = [nearest, `${note} This is the nearest series that it holds.`];
    }
    [this.clicked, this.cell] = [clicked, cell];
    this.showChart();
    if (this.choice) this.showNumbers(note);
  }

  showChart() {
    const { data, cell } = this;
    const [row, holder] = [this.rows.get(this.place(cell)), document.getElementById("chart")];
    if (row === undefined) return holder.replaceChildren();
    const title = [data.variable, data.cells[cell], data.layers[this.layer].name].filter(Boolean).join(", ");
    const span = this.zoom ?? wholeSpan(data.series);
    const draw = () => drawChart(data.series, row, title, span);
    const figure = draw();
    allowZooming(figure, span, (zoom) => {
      this.zoom = zoom;
      this.showChart();
    });
    const hint = this.zoom ? "Double-click for the whole record." : "Drag across the chart to zoom.";
    holder.replaceChildren(html("figure", {}, figure, caption(hint, draw)));
  }

  showNumbers(note) {
    const { data, cell, choice } = this;
    if (!choice.querySelector(`option[value="${cell}"]`)) choice.append(html("option", { value: cell }, data.cells[cell]));
    choice.value = cell;
    document.getElementById("series-note").textContent = note;
    const findings = data.series?.findings?.[this.rows.get(this.place(cell))];
    document.getElementById("series-findings").replaceChildren(findingsTable(findings ?? []));
    const numbers = data.quantities.map((each) => [each.name, valueText(each, this.place(cell))]);
    const open = document.querySelector("#series-numbers details")?.open ?? !findings;
    const heading = html("summary", { class: "note" }, "Its numbers");
    const table = findingsTable([...(this.status(cell).hasResult ? numbers : []), ["Status", this.status(cell).name]]);
    document.getElementById("series-numbers").replaceChildren(html("details", open ? { open: "" } : {}, heading, table));
    for (const figure of document.querySelectorAll("#maps svg")) markCell(data.basemap, figure, cell);
    for (const row of document.querySelectorAll("#listing tbody tr")) {
      row.classList.toggle("chosen", Number(row.dataset.cell) === cell);
    }
  }
}

async function start() {
  for (const image of document.querySelectorAll(".picture img")) {
    const save = button("Save PNG", () => download(image.src, image.alt, "png"));
    image.after(html("figcaption", {}, html("span"), save));
  }
  const packed = document.getElementById("data");
  if (packed) new Explorer(await unpack(packed.textContent));
  document.body.dataset.ready = "yes";
}

start().catch((error) => {
  const text = `The figures could not be drawn (${error}). This page needs a browser of 2023 or later.`;
  document.querySelector("h1").after(html("p", { class: "warning" }, text));
  throw error;
});
