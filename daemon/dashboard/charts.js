// Drawing: elements, the residual plot, the cluster graph and rows of values. Names only ever become text nodes.

const SVG_TAGS = new Set(["svg", "path", "line", "circle", "rect", "text", "title"]);

export function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function number(value, digits = 7) {
  if (value === null || value === undefined) return "–";
  const rounded = Number(value.toPrecision(digits));
  return rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9) ? value.toExponential(2) : String(rounded);
}

export const chart = (width, height, label) =>
  make("svg", {class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label});
export const legend = entries => make("div", {class: "legend"}, ...entries.map(([style, text]) => make("span", {class: style}, text)));
export const pathOf = points => "M" + points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L");

// Round values between two others, about `count` of them.
export function ticks(low, high, count) {
  const rough = (high - low) / count, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= rough), first = Math.ceil(low / step);
  return Array.from({length: Math.max(0, Math.floor(high / step) - first + 1) || 0}, (_, i) => (first + i) * step);
}

// Zero has no place on a logarithmic scale, so it gets a line of its own below.
export function residualPlot(history, width) {
  const series = [["disagreement", "own"], ["violation", "other"], ["optimality", "third"]]
    .map(([key, style]) => ({key, style, points: history.filter(entry => entry[key] !== null).map(entry => [entry.round, Math.log10(entry[key])])}))
    .filter(({points}) => points.some(point => point[1] > -Infinity));
  if (series.length === 0) return [make("p", {class: "note"}, "There are no residuals to show for this solve.")];
  const height = 300, left = 46, bottom = 36, all = series.flatMap(({points}) => points.map(point => point[1])), levels = all.filter(Number.isFinite);
  const high = Math.ceil(Math.max(...levels)), low = Math.min(Math.max(Math.floor(Math.min(...levels)), high - 20), high - 1);
  const last = Math.max(history.at(-1).round, 1), svg = chart(width, height, "Residuals by round, on a logarithmic scale");
  const x = round => left + (width - left - 16) * round / last, gap = levels.length < all.length ? 26 : 0;
  const y = level => level === -Infinity ? height - bottom : 10 + (height - bottom - gap - 10) * (high - Math.max(level, low)) / (high - low);
  for (const level of [...ticks(low, high, 7).filter(Number.isInteger), ...(gap > 0 ? [-Infinity] : [])])
    svg.append(make("path", {class: "grid", d: `M${left} ${y(level)}H${width - 16}`}),
               make("text", {x: left - 6, y: y(level) + 4, "text-anchor": "end"}, level === -Infinity ? "0" : `1e${level}`));
  for (const round of ticks(0, last, width / 90).filter(Number.isInteger))
    svg.append(make("text", {x: x(round), y: height - bottom + 16, "text-anchor": "middle"}, round));
  svg.append(make("text", {x: (width + left) / 2, y: height - 3, "text-anchor": "middle"}, "round"));
  for (const {style, points} of series) {
    const line = points.map(([round, level]) => [x(round), y(level)]), [cx, cy] = line.at(-1);
    svg.append(make("path", {class: `curve ${style}`, d: pathOf(line)}), make("circle", {class: `dot ${style}`, cx, cy, r: 4.5}));
  }
  return [svg, legend(series.map(({key, style}) => [style, key]))];
}

// Members go round a circle in depth-first order, which keeps most links short.
function ringOrder(cluster) {
  const next = new Map(cluster.members.map(member => [member.id, []])), order = new Set();
  for (const {from, to} of cluster.links) {
    next.get(from).push(to);
    next.get(to).push(from);
  }
  for (const stack = [...next.keys()].reverse(); stack.length > 0;) {
    const id = stack.pop();
    if (!order.has(id)) stack.push(...next.get(id).slice().reverse());
    order.add(id);
  }
  return [...order];
}

export function clusterGraph(cluster) {
  const order = ringOrder(cluster), few = order.length <= 24, radius = order.length === 1 ? 0 : few ? 84 : 108;
  const svg = chart(306, 240, "The cluster's members and links"), place = new Map(order.map((id, i) => {
    const angle = 2 * Math.PI * i / order.length;
    return [id, [Math.sin(angle), -Math.cos(angle)]];
  }));
  const at = (id, distance) => [153 + distance * place.get(id)[0], 120 + distance * place.get(id)[1]];
  for (const {from, to, up} of cluster.links)
    svg.append(make("path", {class: `link ${up ? "up" : "down"}`, d: pathOf([at(from, radius), at(to, radius)])},
                    make("title", {}, `${from} – ${to}: ${up ? "up" : "down"}`)));
  for (const {id, in_reach} of cluster.members) {
    const [cx, cy] = at(id, radius), [x, y] = at(id, radius + 18), side = place.get(id)[0];
    const style = id === cluster.id ? "own" : in_reach ? "member" : "down";
    svg.append(make("circle", {class: `dot ${style}`, cx, cy, r: few ? 9 : 4}, make("title", {}, id)));
    if (few)
      svg.append(make("text", {class: "label", x, y: y + 4, "text-anchor": side > 0.3 ? "start" : side < -0.3 ? "end" : "middle"},
                      id.length > 8 ? id.slice(0, 7) + "…" : id));
  }
  return svg;
}

// Draws any of the values as a bar, all on one scale.
function barsOf(values, names) {
  const high = Math.max(0, ...values), low = Math.min(0, ...values), y = value => 2 + 36 * (high - value) / (high - low || 1);
  return (i, x, width) => make("rect", {
    class: "bar own", x, width, y: y(Math.max(values[i], 0)), height: Math.max(Math.abs(y(values[i]) - y(0)), 1),
  }, make("title", {}, `${names?.[i] ?? `[${i}]`} ${number(values[i])}`));
}

function overview(values, names, width) {
  const shown = values.slice(0, 400), bar = barsOf(shown, names), step = width / shown.length, svg = chart(width, 40, "The values as bars");
  svg.append(...shown.map((_, i) => bar(i, i * step, step * 0.8)));
  return [svg, make("p", {class: "note"}, `Above, ${shown.length} of ${values.length} values; below, the first 24.`)];
}

// A few values each stand under their own bar. Many get one chart of them all instead.
export function valueRow(name, values, names, width) {
  const shown = values.slice(0, 24), noise = 1e-9 * Math.max(...shown.map(Math.abs)), bar = barsOf(shown, names), many = values.length > 24;
  const cells = shown.map((value, i) => make("div", {title: `${names?.[i] ?? `[${i}]`} ${value}`},
    ...(values.length > 3 && !many ? [make("svg", {height: 40, "aria-hidden": "true"}, bar(i, 0, "100%"))] : []),
    make("span", {}, Math.abs(value) < noise ? "≈0" : number(value)), ...(names ? [make("small", {}, names[i])] : [])));
  return make("div", {class: "variable"}, make("b", {}, name),
              make("div", {}, ...(many ? overview(values, names, width) : []), make("div", {class: names ? "numbers named" : "numbers"}, ...cells)));
}
