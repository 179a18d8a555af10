// Draws with plotly, which is fetched only when the first chart needs it.

import { element, fill } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false };
const figures = new Map();
let loading;

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** plotly reads tags and entities in every label, so users' text goes through this. */
export const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function loadPlotly() {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(element("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return loading;
}

function axis({ title, ...settings } = {}) {
  return {
    title: { text: title, standoff: 8, font: { size: 11 } },
    gridcolor: colour("line"),
    zerolinecolor: colour("muted"),
    zeroline: false,
    automargin: true,
    ticklabelstandoff: 4,
    exponentformat: "B",
    ...settings,
  };
}

function layoutOf(node, { x, y, ...settings }) {
  return {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 8, r: 12, t: 8, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(node).fontFamily, size: 11, color: colour("muted") },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("line"), font: { color: colour("text") } },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    // On a touch screen a drag has to scroll the page.
    dragmode: matchMedia("(hover: none)").matches ? false : "zoom",
    // Keeps the user's zoom while a running job adds points.
    uirevision: "kept",
    xaxis: axis(x),
    yaxis: axis(y),
    ...settings,
  };
}

async function render(node) {
  try {
    await loadPlotly();
  } catch {
    loading = undefined;
    fill(node, element("p.empty", {}, "The chart library did not load. Reload the page to try again."));
    return;
  }
  if (!node.isConnected) {
    // plotly keeps listeners for a chart until it is purged, which would add up over a day.
    sizes.unobserve(node);
    figures.delete(node);
    window.Plotly.purge(node);
  } else if (node.clientWidth) {
    const { traces, ...layout } = figures.get(node)();
    await window.Plotly.react(node, traces, layoutOf(node, layout), CONFIG);
  }
}

// Fires when a chart enters the page, changes size, or leaves it.
const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => render(target)));
matchMedia("(prefers-color-scheme: light)").addEventListener("change", () => [...figures.keys()].forEach(render));

/** `figure()` gives `{traces, x, y, ...layout}`. It is called at each drawing, so that it follows the theme. */
export function chart(description, figure) {
  const node = element("div.chart", { role: "img", ariaLabel: description });
  figures.set(node, figure);
  sizes.observe(node);
  return node;
}

export const redraw = render;
