// A tile with a figure, and a small plot of its last few minutes.
import { el, setText } from "./dom.js";

const [WIDTH, HEIGHT] = [120, 30];

function shape(name, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const pair of Object.entries(attributes)) node.setAttribute(...pair);
  return node;
}

export function plottedTile(label) {
  const figure = el("b", "–");
  const line = shape("polyline", {});
  const box = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none" };
  const plot = shape("svg", { ...box, "aria-hidden": true });
  plot.append(shape("line", { x2: WIDTH, y1: HEIGHT, y2: HEIGHT }), line);
  return {
    node: el("div.tile", figure, label, plot),
    // The values only place pixels. The plot starts at zero, and they fill its width.
    show(text, values, top = Math.max(...values) * 1.1 || 1) {
      setText(figure, text);
      const step = WIDTH / Math.max(1, values.length - 1);
      const points = values.map((value, n) => value === null ? "" : `${n * step},${HEIGHT * (1 - value / top)}`);
      line.setAttribute("points", points.join(" "));
    },
  };
}
