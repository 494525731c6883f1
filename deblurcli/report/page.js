// Text from the records only ever enters the page as text nodes.

const find = (selector) => document.querySelector(selector);
const rows = [...document.querySelectorAll("script.row")].map((block) => ({
  ...JSON.parse(block.textContent),
  details: block.nextElementSibling,
}));

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

function draw(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const figure = (content, caption) => make("figure", {}, content, make("figcaption", {}, caption));
const picture = (src, alt, className = "") => figure(make("img", { src, alt, className }), alt);
const columns = (...children) => make("div", { className: "columns" }, ...children);
// A path or a SPEC may wrap after its separators, and a word only if it is wider than its column.
const breakable = (text) => text.split(/(?<=[/\\,])/).flatMap((part) => [part, make("wbr", {})]);
const messages = (row) => [
  ...(row.error ? [["failed", row.error]] : []),
  ...row.warnings.map((text) => ["warned", text]),
];

function curve([name, points], data) {
  const stages = name === "objective" ? [] : data.stages;
  const captions = {
    change: "Relative change (log scale)",
    objective: `${data.stages.length ? "The pilot's objective" : "Objective"} above its least value`,
    psnr: "PSNR in dB",
  };
  const scaled = name === "change" ? Math.log10 : (value) => value;
  const values = points.map((point) => point[1]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const [first, last] = [stages.length ? 1 : points[0][0], points.at(-1)[0]];
  const across = (iteration) => 66 + (288 * (iteration - first)) / (last - first || 1);
  const line = points.map(([iteration, value]) => [
    across(iteration),
    126 - (116 * (scaled(value) - scaled(low))) / (scaled(high) - scaled(low) || 1),
  ]);
  const label = (x, y, text) => draw("text", { x, y, "text-anchor": "end" }, text);
  const borders = stages.slice(0, -1).map(([, end]) => `M${across(end)} 6V130`);
  const names = stages.map(([text], n) =>
    draw("text", n ? { x: 356, y: 0, "text-anchor": "end" } : { x: 68, y: 0 }, n ? `then the ${text}` : text),
  );
  const chart = draw(
    "svg",
    { viewBox: "0 -12 360 162", role: "img", "aria-label": captions[name] },
    draw("path", { d: "M64 6V130H356" }),
    draw("path", { d: borders.join(""), "stroke-dasharray": "3 3" }),
    ...names,
    draw("polyline", { points: line.join(" ") }),
    label(60, 14, high.toPrecision(3)),
    label(60, 130, low.toPrecision(3)),
    label(74, 145, first),
    label(356, 145, last),
  );
  return figure(chart, `${captions[name]} by iteration${data.partial ? ", in the first tile or plane" : ""}`);
}

function show(row, scroll) {
  const data = JSON.parse(row.details.textContent);
  find("tr.open")?.classList.remove("open");
  row.element.classList.add("open");
  // The open image's messages stand under its name, and all others in the list at the top.
  for (const each of rows) for (const item of each.items) item.hidden = each === row;
  find("#trouble").hidden = !find("#trouble li:not([hidden])");
  const facts = data.facts.flatMap(([key, text]) => [make("dt", {}, key), make("dd", {}, ...breakable(text))]);
  const parts = [
    make("h2", {}, row.name),
    ...messages(row).map(([className, text]) => make("p", { className }, text)),
    data.note && make("p", { className: "dim" }, data.note),
    data.stack && stack(data.stack),
    columns(data.previews && slider(data), make("dl", {}, ...facts)),
    data.crops &&
      columns(
        picture(data.crops[0], `Before, 1:1 at ${data.box[0]}, ${data.box[1]}`),
        picture(data.crops[1], "After, 1:1"),
        data.residual && picture(data.residual.url, data.residual.caption),
        ...(data.kernels ?? []).map((view) => picture(view.url, view.caption, view.kind)),
      ),
    columns(...Object.entries(data.curves ?? {}).map((each) => curve(each, data))),
  ];
  find("#details").replaceChildren(...parts.filter(Boolean));
  if (scroll) find("#details h2").scrollIntoView({ block: "nearest" });
}

const rank = (row) => (row.error ? 0 : row.verdict === "doubtful" ? 1 : row.warnings.length ? 2 : 3);
const counts = {};
rows.sort((a, b) => rank(a) - rank(b));
for (const row of rows) {
  for (const word of [row.status, row.verdict]) if (word) counts[word] = (counts[word] ?? 0) + 1;
  const cells = [
    make("button", { title: row.name }, row.name),
    make("span", { className: ["failed", "warned", "warned", ""][rank(row)] }, row.status),
    make("span", { className: row.verdict === "doubtful" ? "failed" : "" }, row.verdict),
    row.size,
    row.noise,
    row.iterations?.toFixed(0),
    ...[row.seconds, row.psnr, row.isnr].map((value) => value?.toFixed(2)),
  ];
  const onclick = () => show(row, true);
  row.element = make("tr", { onclick }, ...cells.map((cell) => make("td", {}, cell)));
  row.text = [row.name, row.status, row.verdict, row.noise, row.error, ...row.warnings]
    .join(" ")
    .toLowerCase();
  find("tbody").append(row.element);
  row.items = messages(row).map(([className, text]) =>
    make("li", {}, make("button", { onclick }, row.name), " ", make("span", { className }, text)),
  );
  find("#trouble ul").append(...row.items);
}
for (const [n, heading] of [...find("thead tr").children].entries()) {
  const cells = rows.map((row) => row.element.children[n]);
  if (!cells.some((cell) => cell.textContent)) for (const cell of [heading, ...cells]) cell.hidden = true;
}
find("#counts").textContent = Object.entries(counts)
  .map(([status, count]) => `${count} ${status}`)
  .join(", ");
find("#search").hidden = rows.length < 2;
find("#search").oninput = (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of rows) row.element.hidden = !words.every((word) => row.text.includes(word));
};
if (rows.length) show(rows.find((row) => row.size) ?? rows[0], false);
