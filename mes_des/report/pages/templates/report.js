"use strict";

const PRINT_WIDTH = 680;
const NARROW = 440;
// The height of its legend, axis and scale.
const AROUND_A_MAP = 170;
const STEP_MS = 700;
const HAS_MOUSE = matchMedia("(pointer: fine)").matches;
const spots = new Map(Object.entries(JSON.parse(document.getElementById("spots").textContent)));
const charts = new Map(JSON.parse(document.getElementById("figures").textContent).map((chart) => [chart.key, chart]));

function sortBy(heading) {
  const table = heading.closest("table");
  const rising = heading.getAttribute("aria-sort") !== "ascending";
  const words = new Intl.Collator("en", { numeric: true });
  const number = (cell) => Number((cell.dataset.value ?? "-inf").replace("inf", "Infinity"));
  const order = heading.classList.contains("n")
    ? (a, b) => Math.sign(number(a) - number(b)) || 0
    : (a, b) => words.compare(a.textContent, b.textContent);
  // Rows that tie keep the order in which the page has them, whatever was sorted before.
  table.firstOrder ??= [...table.tBodies[0].rows];
  const cells = table.firstOrder.map((row) => row.cells[heading.cellIndex]);
  cells.sort((a, b) => (rising ? order(a, b) : order(b, a)));
  table.tBodies[0].append(...cells.map((cell) => cell.parentElement));
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
}

// Which names fit on a map depends on the screen and the zoom. The earlier ones matter more.
function hideClashingNames(plot) {
  const names = [...plot.querySelectorAll(".textpoint text")];
  const frame = plot.querySelector(".nsewdrag").getBoundingClientRect();
  const points = [...plot.querySelectorAll(".point")];
  const solid = points.length > 2000 ? [] : points.filter(({ style }) => style.fill !== "none" && style.opacity !== "0");
  const markers = solid.map((point) => point.getBoundingClientRect()).filter((box) => box.width > 7);
  const kept = markers.map(({ left, right, top, bottom }) => ({ left: left + 5, right: right - 5, top: top + 4, bottom: bottom - 2 }));
  const fits = (box) =>
    box.left >= frame.left && box.right <= frame.right && box.top >= frame.top && box.bottom <= frame.bottom &&
    !kept.some((o) => box.left < o.right + 3 && o.left < box.right + 3 && box.top < o.bottom && o.top < box.bottom);
  for (const name of names) name.style.translate = "";
  names.map((name) => name.getBoundingClientRect()).forEach(({ x, y, width, height }, n) => {
    // Above its point, or else beside it, at a corner or below.
    const [aside, corner] = [width / 2 + 9, width / 2 + 4];
    const moves = [[0, 0], [aside, 16], [-aside, 16], [0, 32], [corner, 3], [-corner, 3], [corner, 29], [-corner, 29]];
    const moved = ([right, down]) => new DOMRect(x + right, y + down, width, height);
    const move = moves.find((one) => fits(moved(one)));
    if (move) kept.push(moved(move));
    Object.assign(names[n].style, move ? { visibility: "", translate: `${move[0]}px ${move[1]}px` } : { visibility: "hidden" });
  });
}

const ownShapes = (chart, shapes) => chart?.plot && Plotly.relayout(chart.plot, { shapes });

function showFrame(chart, number) {
  const frame = chart.frames[number];
  chart.figure.querySelector("input, select").value = number;
  chart.figure.querySelector(".caption b").textContent = `${frame.name}:`;
  chart.figure.querySelector(".caption span").textContent = frame.caption;
  const traces = Object.keys(frame.shown).map(Number);
  if (traces.length) Plotly.restyle(chart.plot, { "marker.opacity": Object.values(frame.shown) }, traces);
  if (frame.time_h !== null) {
    const now = { x0: frame.time_h, x1: frame.time_h, yref: "paper", y0: 0, y1: 1 };
    ownShapes(charts.get("schedule"), [{ type: "line", ...now, line: { width: 1.5, dash: "dot" } }]);
  }
  for (const driver of [...charts.values()].filter((other) => other.drives === chart.key)) {
    const trace = driver.data.find((one) => one.customdata.includes(number));
    const place = trace.customdata.indexOf(number);
    const at = { xanchor: trace.x[place], yanchor: trace.y[place], xsizemode: "pixel", ysizemode: "pixel" };
    ownShapes(driver, [{ type: "circle", ...at, x0: -15, x1: 15, y0: -15, y1: 15, line: { width: 2, dash: "dot" } }]);
  }
}

function connectPlayer(chart, button, slider) {
  let timer = null;
  const stop = () => {
    clearInterval(timer);
    [timer, button.textContent] = [null, "Play"];
  };
  const atEnd = () => slider.value === slider.max;
  slider.addEventListener("input", stop);
  button.addEventListener("click", () => {
    if (timer) return stop();
    if (atEnd()) showFrame(chart, 0);
    button.textContent = "Pause";
    timer = setInterval(() => (atEnd() ? stop() : showFrame(chart, Number(slider.value) + 1)), STEP_MS);
  });
}

// A phone gets smaller words and fewer ticks, and a map that is not to scale stands upright.
function narrow({ data, layout }) {
  layout.font.size = 10;
  layout.xaxis.nticks = 4;
  // A scale beside a map would take a third of its width.
  for (const bar of data.map((trace) => trace.marker?.colorbar).filter(Boolean)) {
    Object.assign(bar, { orientation: "h", len: 0.9, y: 0, yref: "container", yanchor: "bottom" });
    bar.title.side = "bottom";
  }
  if (layout.yaxis.scaleanchor) {
    const [east, north] = [layout.xaxis, layout.yaxis].map(({ range }) => range[1] - range[0]);
    layout.height = Math.min(layout.height, AROUND_A_MAP + (NARROW * north) / east);
  }
  if (layout.xaxis.visible !== false) return;
  [layout.xaxis, layout.yaxis] = [layout.yaxis, layout.xaxis];
  layout.yaxis.range.reverse();
  layout.height += 80;
  layout.meta = { ...layout.meta, upright: true };
  for (const trace of data) [trace.x, trace.y] = [trace.y, trace.x];
}

const isMap = (chart) => Boolean(chart.layout.meta?.carriers);

function askedRanges(chart) {
  const { x, y } = chart.asked;
  return isMap(chart) ? { "xaxis.range": [...x], "yaxis.range": [...y] } : chart.zoomable && x ? { "xaxis.range": [...x] } : {};
}

// By a factor, about the chosen point or the middle; and along by a share of the width. It stays within the whole.
function zoom(chart, scale, move) {
  const changed = (axis, along) => {
    const [[from, to], [first, last]] = [chart.asked[axis], chart.whole[axis]];
    const half = Math.min(Math.abs(to - from) * scale, Math.abs(last - first)) / 2;
    const wanted = (chart.chosen?.[axis] ?? (from + to) / 2) + along * (to - from);
    const middle = Math.min(Math.max(wanted, Math.min(first, last) + half), Math.max(first, last) - half);
    return first < last ? [middle - half, middle + half] : [middle + half, middle - half];
  };
  chart.asked = { x: changed("x", move), y: isMap(chart) ? changed("y", 0) : chart.asked.y };
  Plotly.relayout(chart.plot, askedRanges(chart));
}

function showOnMap(name) {
  const [key, east, north] = spots.get(name);
  const chart = charts.get(key);
  if (!chart.plot) return;
  const [x, y] = chart.layout.meta.upright ? [north, east] : [east, north];
  const text = name.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const label = { x, y, text, ax: 0, ay: -44, arrowwidth: 2, bgcolor: "#fff", bordercolor: "#1c232b", borderpad: 3 };
  chart.chosen = { x, y };
  chart.asked = chart.whole;
  Plotly.relayout(chart.plot, { annotations: [label], ...askedRanges(chart) });
  chart.figure.scrollIntoView({ block: "center" });
}

async function draw(chart) {
  chart.figure = document.getElementById(chart.key);
  const plot = chart.figure.querySelector(".plot");
  if (plot.clientWidth < NARROW) narrow(chart);
  plot.style.minHeight = `${chart.layout.height}px`;
  // On a touch screen, a drag has to scroll the page.
  const dragmode = chart.zoomable && HAS_MOUSE ? "zoom" : false;
  // A map widens its ranges to keep its scale, so those that were asked for are kept apart.
  chart.whole = { x: chart.layout.xaxis.range?.slice(), y: chart.layout.yaxis.range?.slice() };
  chart.asked = chart.whole;
  await Plotly.newPlot(plot, chart.data, { ...chart.layout, dragmode, modebar: { orientation: "v" } }, {
    doubleClick: HAS_MOUSE ? "reset" : false,
    showAxisDragHandles: HAS_MOUSE,
    displaylogo: false,
    displayModeBar: HAS_MOUSE ? "hover" : false,
    modeBarButtons: [[...(chart.zoomable ? ["zoom2d", "pan2d", "resetScale2d"] : []), "toImage"]],
    toImageButtonOptions: { filename: chart.key, scale: 2 },
    showTips: false,
  });
  chart.plot = plot;
  hideClashingNames(plot);
  plot.on("plotly_afterplot", () => hideClashingNames(plot));
  plot.on("plotly_relayout", (change) => {
    const dragged = "xaxis.range[0]" in change;
    if (dragged) chart.asked = { x: plot.layout.xaxis.range.slice(), y: plot.layout.yaxis.range.slice() };
  });
  for (const button of chart.figure.querySelectorAll(".zoom")) {
    button.addEventListener("click", () => {
      chart.asked = { ...chart.asked, x: chart.zooms[button.textContent] };
      Plotly.relayout(plot, askedRanges(chart));
    });
  }
  for (const button of chart.figure.querySelectorAll(".touch button")) {
    button.addEventListener("click", () => zoom(chart, Number(button.dataset.scale ?? 1), Number(button.dataset.move ?? 0)));
  }
  if (chart.drives) {
    plot.on("plotly_click", ({ points: [point] }) => {
      if (Number.isInteger(point.customdata)) showFrame(charts.get(chart.drives), point.customdata);
    });
  }
  if (chart.frames.length) {
    const [control, play] = ["input, select", ".play"].map((part) => chart.figure.querySelector(part));
    control.addEventListener("input", () => showFrame(chart, Number(control.value)));
    if (play) connectPlayer(chart, play, control);
    showFrame(chart, chart.first_frame);
  }
}

function fitTo(width) {
  for (const chart of charts.values()) {
    const { plot } = chart;
    const wanted = plot && (width ?? plot.clientWidth);
    if (plot && wanted !== plot.layout.width) Plotly.relayout(plot, { width: wanted, ...askedRanges(chart) });
  }
}

(async () => {
  for (const heading of document.querySelectorAll("th")) heading.addEventListener("click", () => sortBy(heading));
  document.querySelector("main").addEventListener("click", ({ target }) => {
    if (target.matches("button.find")) showOnMap(target.dataset.name);
  });
  document.getElementById("index").hidden = location.search !== "?index";
  let printing = false;
  addEventListener("resize", () => printing || fitTo());
  for (const [event, starts] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      printing = starts;
      fitTo(starts ? PRINT_WIDTH : undefined);
    });
  }
  for (const chart of charts.values()) {
    // One at a time, so that the words can be read meanwhile.
    await new Promise((go) => setTimeout(go));
    await draw(chart);
  }
  document.body.dataset.drawn = "yes";
})();
