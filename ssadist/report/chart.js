// The chart of one series: the panels that charts.py declares, on one time axis.

const CHART = { left: 68, right: FIGURE_WIDTH - 16, top: 46, gap: 12 };
const DAY = 86400e3;

// About `count` round numbers between two values, each with its text.
function numberTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const size = Math.max(-low, high);
  const decimals = (unit) => Math.min(20, Math.max(0, Math.ceil(Math.log10(unit / step) - 1e-9)));
  const text = (value) => {
    if (size < 1e7 && size >= 1e-3) return value.toFixed(decimals(1));
    return value ? value.toExponential(decimals(10 ** Math.floor(Math.log10(size)))) : "0";
  };
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
  return values.map((value) => [value, text(value + 0).replace(/^-/, "−")]);
}

// The same for dates, which are milliseconds since 1970.
function dateTicks(low, high, count) {
  const rough = (high - low) / count;
  const written = (time) => new Date(time).toISOString().replace("T", " ");
  const multiples = (first, last, step) =>
    Array.from({ length: Math.floor(last / step) - Math.ceil(first / step) + 1 },
      (_, n) => (Math.ceil(first / step) + n) * step);
  if (rough > 15 * DAY) {
    const steps = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000];
    const step = steps.find((months) => 30.4 * DAY * months >= rough) ?? 12000;
    const month = (time) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
    const times = multiples(month(low), month(high), step).map((n) => new Date(0).setUTCFullYear(0, n));
    const text = (time) => (step < 12 ? written(time).slice(0, 7) : `${new Date(time).getUTCFullYear()}`);
    return times.filter((time) => time >= low).map((time) => [time, text(time)]);
  }
  const seconds = [0.001, 0.01, 0.1, 1, 5, 15, 60, 300, 900, 3600, 10800, 21600, 43200];
  const steps = [...seconds.map((n) => 1000 * n), ...[1, 2, 7, 14].map((n) => n * DAY)];
  const step = steps.find((each) => each >= rough) ?? steps.at(-1);
  const [start, end] = step >= DAY ? [0, 10] : step >= 60e3 ? [5, 16] : step >= 1e3 ? [11, 19] : [14, 23];
  return multiples(low, high, step).map((time) => [time, written(time).slice(start, end)]);
}

// The points of a curve for the series in `row`, as [time, value], or [time, lower, upper] for a band.
function pointsOf(series, curve, row, [start, end]) {
  const times = series.times[curve.along];
  const points = [];
  times.forEach((time, n) => {
    if (time < start || time > end) return;
    const values = curve.arrays.map(({ low, step, levels }) => {
      const level = levels[row * times.length + n];
      return level ? low[row] + step[row] * (level - 1) : NaN;
    });
    points.push([time, ...values]);
  });
  return points;
}

const isKnown = (point) => !point.some(Number.isNaN);

function runsBetweenGaps(points) {
  const runs = [[]];
  for (const point of points) {
    if (isKnown(point)) runs.at(-1).push(point);
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

// A curve as SVG. `x` and `y` place its points; `top` and `bottom` are the panel's.
function drawCurve(curve, points, { x, y, top, bottom }) {
  const at = (time, value) => `${x(time).toFixed(2)} ${y(value).toFixed(2)}`;
  const through = (run, column) => run.map((point) => at(point[0], point[column])).join("L");
  const each = (shape) => points.filter(isKnown).map(shape).join("");
  const runs = runsBetweenGaps(points);
  const style = { class: curve.kind, "stroke-linecap": "round" };
  switch (curve.kind) {
    case "band": {
      const outline = runs.map((run) => `M${through(run, 1)}L${through([...run].reverse(), 2)}Z`);
      return svg("path", { d: outline.join(""), fill: curve.colour, opacity: 0.22, class: "band" });
    }
    case "dots":
      return stroke(each((point) => `M${at(...point)}h0.01`), curve.colour, 4, style);
    case "crosses":
      return stroke(each((point) => `M${at(...point)}m-3 -3l6 6m0 -6l-6 6`), curve.colour, 1.2, style);
    case "verticals": {
      const dashed = { ...style, "stroke-dasharray": "4 3" };
      return stroke(each(([time]) => `M${x(time).toFixed(2)} ${top}V${bottom}`), curve.colour, 1, dashed);
    }
    default: {
      const width = curve.width * (points.length > 1500 && curve.width <= 1 ? 0.6 : 1);
      return stroke(runs.map((run) => `M${through(run, 1)}h0.01`).join(""), curve.colour, width, style);
    }
  }
}

function rangeOf(pointLists) {
  let [low, high] = [Infinity, -Infinity];
  for (const points of pointLists) {
    for (const [, ...values] of points.filter(isKnown)) {
      [low, high] = [Math.min(low, ...values), Math.max(high, ...values)];
    }
  }
  if (low > high) return [-1, 1];
  const size = Math.max(-low, high);
  const margin = high - low > 1e-9 * size ? 0.06 * (high - low) : 0.1 * size || 1;
  return [low - margin, high + margin];
}

// A row of keys for the named curves that have something to show, ending at the right edge.
function drawLegend(curves, baseline) {
  const named = curves.map((curve) => ({ ...curve, name: shortened(curve.name, 20) }));
  let left = CHART.right - named.reduce((sum, curve) => sum + 32 + 5.8 * curve.name.length, -8);
  return named.map((curve) => {
    const [start, middle] = [left, baseline - 4];
    left += 32 + 5.8 * curve.name.length;
    const isLong = curve.kind === "line" || curve.kind === "band";
    const points = (isLong ? [0, 16] : [8]).map((x) => (curve.kind === "band" ? [x, -4, 4] : [x, 0]));
    const place = { x: (x) => start + x, y: (y) => middle + y, top: middle - 6, bottom: middle + 6 };
    return [drawCurve(curve, points, place), label(curve.name, start + 20, baseline, { "font-size": 11 })];
  });
}

function drawPanel(panel, pointLists, x, timeTicks, top, bottom) {
  const [low, high] = rangeOf(pointLists);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
  const counts = [1, 2].map((factor) => (factor * (bottom - top)) / 34);
  const ticks = counts.map((count) => numberTicks(low, high, count)).find((each) => each.length > 1) ?? [];
  const grid = [
    ...ticks.map(([value]) => `M${CHART.left} ${y(value)}H${CHART.right}`),
    ...timeTicks.map(([time]) => `M${x(time)} ${top}V${bottom}`),
  ];
  const right = { "text-anchor": "end", "font-size": 11 };
  const lines = wrapped(panel.label, Math.floor((bottom - top) / 5.6)).slice(0, 2);
  const turned = (n) => ({
    "text-anchor": "middle",
    "font-size": 11,
    transform: `translate(${11 + 12 * n} ${(top + bottom) / 2}) rotate(-90)`,
  });
  return svg(
    "g",
    { class: "panel" },
    stroke(grid.join(""), "#e9e9e9", 0.7),
    svg("g", { class: "curves" }, panel.curves.map((curve, n) => drawCurve(curve, pointLists[n], { x, y, top, bottom }))),
    stroke(`M${CHART.left} ${top}V${bottom}H${CHART.right}`, INK, 0.8),
    svg("g", { class: "ticks" }, ticks.map(([value, text]) => label(text, CHART.left - 5, y(value) + 4, right))),
    lines.map((line, n) => label(line, 0, 0, turned(n))),
  );
}

function wholeSpan(series) {
  const ends = Object.values(series.times).flatMap((times) => [times[0], times.at(-1)]);
  const [start, end] = [Math.min(...ends), Math.max(...ends)];
  return end > start ? [start, end] : [start - 1, end + 1];
}

// The whole figure, between the two times of `span`.
function drawChart(series, row, title, span) {
  const x = (time) => CHART.left + 4 + ((CHART.right - CHART.left - 8) * (time - span[0])) / (span[1] - span[0]);
  const timeTicks = (series.isDated ? dateTicks : numberTicks)(...span, 8);
  const keyed = new Map();
  let top = CHART.top;
  // A part that the series lacks, such as oscillations where none was found, gets no panel.
  const isZero = ({ arrays }) => arrays.every(({ low, step }) => !low[row] && !step[row]);
  const shown = series.panels.filter((panel, n) => !n || !panel.curves.every(isZero));
  const panels = shown.map((panel, n) => {
    const pointLists = panel.curves.map((curve) => pointsOf(series, curve, row, span));
    panel.curves.forEach((curve, k) => {
      if (curve.name && pointLists[k].some(isKnown)) keyed.set(curve.name, curve);
    });
    const height = shown.length === 1 ? 240 : n ? 88 : 170;
    top += height + CHART.gap;
    return drawPanel(panel, pointLists, x, timeTicks, top - height - CHART.gap, top - CHART.gap);
  });
  const centred = { "text-anchor": "middle", "font-size": 11 };
  return sheet(
    top + (series.timeLabel ? 26 : 10),
    title,
    label(shortened(title, 84), CHART.left, 18, { "font-size": 13.5, "font-weight": "bold" }),
    drawLegend([...keyed.values()], CHART.top - 8),
    panels,
    svg("g", { class: "times" }, timeTicks.map(([time, text]) => label(text, x(time), top + 3, centred))),
    label(shortened(series.timeLabel, 80), (CHART.left + CHART.right) / 2, top + 19, centred),
  );
}

// Dragging across the figure calls `zoom` with the times between, and a double click with none.
function allowZooming(figure, span, zoom) {
  const within = (event) => Math.min(Math.max(pointerIn(figure, event).x, CHART.left + 4), CHART.right - 4);
  const timeAt = (x) => span[0] + ((span[1] - span[0]) * (x - CHART.left - 4)) / (CHART.right - CHART.left - 8);
  const shade = svg("rect", { y: CHART.top, height: "100%", opacity: 0.1 });
  let start = null;
  figure.append(shade);
  figure.onpointerdown = (event) => {
    start = within(event);
    figure.setPointerCapture(event.pointerId);
  };
  figure.onpointermove = (event) => {
    if (start === null) return;
    filled(shade, { x: Math.min(start, within(event)), width: Math.abs(within(event) - start) }, []);
  };
  figure.onpointerup = figure.onpointercancel = (event) => {
    const ends = [start ?? within(event), within(event)].sort((a, b) => a - b);
    start = null;
    shade.setAttribute("width", 0);
    if (event.type === "pointerup" && ends[1] - ends[0] > 5) zoom(ends.map(timeAt));
  };
  figure.ondblclick = () => zoom(null);
}
