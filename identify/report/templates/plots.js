// Draws the plots of figures/page_data.py with uPlot, which gives the axes, the scales and the zoom by dragging.

const REACH = 30; // pixels, within which the pointer picks a point
const MARGIN = { left: 60, right: 16, top: 8, bottom: 28, label: 18, title: 26 };
const CROWD = 300; // more dots or lines than this are drawn finer
const FONT = "12px system-ui, sans-serif";
const FADED = "#d9dee2";
const LINE_WIDTHS = { line: 1.3, dashed: 1.3, thick: 2.5, rings: 1.2 };
const shownPlots = new Map(); // by its place in the page, a plot's uPlots and the function that draws it again
let highlighted = null; // a name in the legends

function element(tag, properties = {}, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const tip = document.body.appendChild(element("div", { className: "tip", role: "tooltip", hidden: true }));

// uPlot's own paths need sorted x values that all series share.
function curvePaths(chart, curve, dotRadius) {
  const pixels = (ys) =>
    ys.flatMap((y, i) => (y === null ? [] : [[chart.valToPos(curve.x[i], "x", true), chart.valToPos(y, "y", true)]]));
  const path = new Path2D();
  if (curve.style === "dots" || curve.style === "rings") {
    const radius = (curve.style === "dots" ? dotRadius : dotRadius + 4) * uPlot.pxRatio;
    for (const [x, y] of pixels(curve.y)) {
      path.moveTo(x + radius, y);
      path.arc(x, y, radius, 0, 2 * Math.PI);
    }
    return curve.style === "dots" ? { fill: path } : { stroke: path };
  }
  for (const point of pixels(curve.y)) path.lineTo(...point);
  const area = new Path2D();
  if (curve.low) for (const point of [...pixels(curve.high ?? curve.y), ...pixels(curve.low).reverse()]) area.lineTo(...point);
  return curve.style === "shape" ? { fill: path } : { stroke: path, fill: curve.low && area };
}

function seriesOf(curve, dotRadius, crowded) {
  const colour = curve.faded ? FADED : curve.colour;
  const opacity = { layer: "", shape: "", dots: dotRadius > 2 ? "" : "aa" }[curve.style] ?? "33";
  return {
    facets: [{ scale: "x" }, { scale: "y" }],
    stroke: colour,
    fill: colour + opacity,
    width: crowded && curve.legend ? 1 / uPlot.pxRatio : (LINE_WIDTHS[curve.style] ?? 0), // hairlines draw far faster
    dash: curve.style === "dashed" ? [6 * uPlot.pxRatio, 4 * uPlot.pxRatio] : [],
    paths: (chart) => ({ ...curvePaths(chart, curve, dotRadius), flags: 0 }),
  };
}

// uPlot's own leave an axis bare when it is zoomed to less than a decade.
function logTicks(low, high) {
  const decade = 10 ** Math.floor(Math.log10(high < 10 * low ? (high - low) / 6 : low));
  const step = decade * [1, 2, 5, 10].find((factor) => 6 * factor * decade >= high - low);
  const factors = high < 300 * low ? [1, 2, 5] : [1];
  const ticksAt = (n) => (high < 10 * low ? (Math.ceil(low / step) + n) * step : factors.map((f) => f * decade * 10 ** n));
  return [...Array(16).keys()].flatMap(ticksAt).filter((tick) => low <= tick && tick <= high);
}

function axesOf(panel) {
  const axis = {
    font: FONT,
    labelFont: FONT,
    grid: { show: !panel.to_scale, stroke: "#e6e6e6", width: 1 },
    border: { show: true, stroke: "#1c2329", width: 1 },
    ticks: { show: false },
    filter: (_, ticks) => ticks,
    values: (_, ticks) => ticks.map((tick) => String(+tick.toPrecision(12))), // uPlot's own keep only three decimals
  };
  const x = { ...axis, size: MARGIN.bottom, label: panel.x_label || null, labelSize: MARGIN.label, space: 45 };
  if (panel.log_x) x.splits = (_chart, _axis, low, high) => logTicks(low, high);
  if (panel.x_ticks.length) {
    const names = new Map(panel.x_ticks);
    const room = 10 + 7 * Math.max(...[...names.values()].map((name) => name.length));
    x.splits = (chart, _axis, low, high) => {
      const inView = [...names.keys()].filter((tick) => low <= tick && tick <= high);
      return inView.filter((_, n) => n % Math.ceil((inView.length * room) / chart.width) === 0);
    };
    x.values = (_, ticks) => ticks.map((tick) => names.get(tick));
    x.grid = { show: false };
  }
  const y = { ...axis, size: MARGIN.left, space: 25 };
  if (panel.y_ticks.length) {
    const names = new Map(panel.y_ticks);
    y.size = 20 + 7 * Math.max(...[...names.values()].map((name) => name.length));
    y.splits = (_chart, _axis, low, high) => [...names.keys()].filter((tick) => low <= tick && tick <= high);
    y.values = (_, ticks) => ticks.map((tick) => names.get(tick));
    y.grid = { show: false };
  }
  return [x, y];
}

function nearestPoint(chart, curves, event) {
  const [left, top] = [event.offsetX, event.offsetY];
  let best = { distance: REACH };
  for (const curve of curves.filter((one) => !one.faded && !["shape", "rings"].includes(one.style))) {
    curve.y.forEach((y, i) => {
      if (y === null) return;
      const [across, down] = [chart.valToPos(curve.x[i], "x") - left, chart.valToPos(y, "y") - top];
      const inLayer = curve.style === "layer" && down <= 0 && top <= chart.valToPos(curve.low[i], "y");
      const distance = inLayer ? Math.abs(across) / 10 : Math.hypot(across, down);
      if (distance < best.distance) best = { distance, curve, i, name: curve.point_names?.[i] ?? curve.name };
    });
  }
  return best.curve ? best : null;
}

function tipText(panel, { curve, i, name }) {
  const text = (value) => +Number(value).toFixed(panel.decimals);
  const value = text(curve.style === "layer" ? curve.y[i] - curve.low[i] : curve.y[i]);
  const band = curve.high ? ` (${text(curve.low[i])} to ${text(curve.high[i])})` : "";
  const place = panel.x_label && `${panel.x_label}: ${curve.x[i]}`;
  return [name, place, `${panel.title}: ${value}${band}`].filter(Boolean).join("\n");
}

function followPointer(chart, panel, curves, links) {
  const { over } = chart;
  const marker = over.appendChild(element("div", { className: "marker", hidden: true }));
  over.onmousemove = (event) => {
    const found = event.buttons ? null : nearestPoint(chart, curves, event);
    tip.hidden = marker.hidden = !found;
    over.style.cursor = links.get(found?.name) ? "pointer" : "";
    if (!found) return;
    tip.textContent = tipText(panel, found);
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${event.clientY + 14}px`;
    marker.style.left = `${chart.valToPos(found.curve.x[found.i], "x")}px`;
    marker.style.top = `${chart.valToPos(found.curve.y[found.i], "y")}px`;
  };
  over.onmouseleave = () => (tip.hidden = marker.hidden = true);
  let following; // a click waits, since it may be the first of a double click
  over.onclick = (event) => {
    clearTimeout(following);
    const link = event.detail === 1 && links.get(nearestPoint(chart, curves, event)?.name);
    if (link) following = setTimeout(() => (location.href = link), 400);
  };
  const show = (key, [min, max]) => chart.setScale(key, { min, max });
  over.ondblclick = () => {
    show("x", panel.x_range);
    show("y", panel.y_range);
  };
  over.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    const factor = event.deltaY > 0 ? 1.25 : 0.8;
    const zoom = (key, centre, ends) => show(key, ends.map((end) => chart.posToVal(centre + (end - centre) * factor, key)));
    zoom("x", event.offsetX, [0, over.clientWidth]);
    zoom("y", event.offsetY, [over.clientHeight, 0]);
  };
}

function drawBackground(chart, spans) {
  const { left, top, width, height } = chart.bbox;
  const pixel = (x) => Math.min(left + width, Math.max(left, chart.valToPos(x, "x", true)));
  chart.ctx.save();
  chart.ctx.fillStyle = "#fff"; // PDF viewers darken thin lines on a transparent canvas
  chart.ctx.fillRect(0, 0, chart.ctx.canvas.width, chart.ctx.canvas.height);
  chart.ctx.fillStyle = "#f0f0f0";
  for (const [low, high] of spans) chart.ctx.fillRect(pixel(low), top, pixel(high) - pixel(low), height);
  chart.ctx.restore();
}

function chartLayout(panel, width, rowHeight) {
  const height = rowHeight - MARGIN.title;
  const padding = [MARGIN.top, MARGIN.right, 0, 0];
  if (!panel.to_scale) return { width, height, padding };
  const [across, up] = [panel.x_range, panel.y_range].map(([low, high]) => high - low);
  const frame = MARGIN.top + MARGIN.bottom + MARGIN.label;
  const scale = Math.min((width - MARGIN.left - MARGIN.right) / across, (height - frame) / up);
  padding[1] = width - MARGIN.left - across * scale;
  return { width, height: Math.round(up * scale + frame), padding };
}

function drawPanel(place, panel, rowHeight, fading, links) {
  const curves = panel.curves
    .map((curve) => ({ ...curve, x: panel.grids[curve.x], faded: fading && !!curve.legend && curve.legend !== highlighted }))
    .sort((first, second) => (panel.to_scale ? 0 : second.faded - first.faded));
  const dots = curves.reduce((count, curve) => count + (curve.style === "dots" ? curve.y.length : 0), 0);
  const scale = ([min, max]) => ({ time: false, auto: false, min, max, range: (_, low, high) => [low ?? min, high ?? max] });
  const options = {
    ...chartLayout(panel, place.clientWidth, rowHeight),
    mode: 2, // each series has its own x values
    pxAlign: false,
    legend: { show: false },
    cursor: { x: false, y: false, points: { show: false }, drag: { x: true, y: true, uni: 8, dist: 6 }, bind: { dblclick: () => null } },
    scales: { x: { ...scale(panel.x_range), distr: panel.log_x ? 3 : 1 }, y: scale(panel.y_range) },
    axes: axesOf(panel),
    series: [{}, ...curves.map((curve) => seriesOf(curve, dots > CROWD ? 1.5 : 3, curves.length - dots > CROWD))],
    hooks: { drawClear: [(chart) => drawBackground(chart, panel.extrapolated)] },
  };
  const chart = new uPlot(options, [null, ...curves.map((curve) => [curve.x, curve.y])], place);
  Object.assign(chart.ctx.canvas, { role: "img", ariaLabel: panel.title });
  followPointer(chart, panel, curves, links);
  return chart;
}

function legendOf(panels) {
  const entries = new Map(panels.flatMap((panel) => panel.curves).map((curve) => [curve.legend, curve]));
  entries.delete(undefined);
  const buttons = [...entries].map(([name, curve]) => {
    const swatch = element("i", { className: curve.style, style: `color: ${curve.colour}` });
    return element("button", { ariaPressed: name === highlighted, onclick: () => highlight(name) }, [swatch, name]);
  });
  return element("div", { className: "legend" }, buttons);
}

function highlight(name) {
  highlighted = highlighted === name ? null : name;
  for (const button of document.querySelectorAll(".legend button")) button.ariaPressed = button.textContent === highlighted;
  for (const { redraw } of shownPlots.values()) redraw();
}

// Replaces what `place` shows. `links` holds addresses, by the names of curves or points.
function showPlot(place, plot, links = new Map()) {
  const cells = plot.panels.map((panel) =>
    element("div", { className: "panel" }, [element("h4", {}, [panel.title]), legendOf(panel.own_legend ? [panel] : [])]),
  );
  const grid = element("div", { className: plot.columns > 1 ? "plot" : "plot one-column" }, cells);
  grid.style.gridTemplateColumns = `repeat(${plot.columns}, minmax(0, 1fr))`;
  grid.prepend(legendOf(plot.panels.filter((panel) => !panel.own_legend)));
  place.replaceChildren(grid);
  const shown = { charts: shownPlots.get(place)?.charts ?? [] };
  shown.redraw = () => {
    const fading = plot.panels.some((panel) => panel.curves.some((curve) => curve.legend === highlighted));
    const earlier = shown.charts; // they go last, so that the page does not shrink and scroll
    shown.width = place.clientWidth;
    shown.charts = plot.panels.map((panel, n) => drawPanel(cells[n], panel, plot.row_height, fading, links));
    for (const chart of earlier) chart.destroy();
  };
  shownPlots.set(place, shown);
  shown.redraw();
}

for (const data of document.querySelectorAll(".plot-data")) showPlot(data.parentElement, JSON.parse(data.textContent));
addEventListener("resize", () => shownPlots.forEach((shown, place) => shown.width === place.clientWidth || shown.redraw()));
