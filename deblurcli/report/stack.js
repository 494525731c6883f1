// A stack, before beside after: a slider through its planes, an xz section and a projection.

function stack({ axis, shape, steps, step, planes, rows, channels, shown }) {
  const [depth, height, width] = shape.map((n, i) => n * steps[i]);
  const wide = Math.min(600, (440 * width) / height);

  // Two frames of the specimen's own proportions, whatever those of the pictures' pixels.
  function view(name, tall) {
    const sides = ["Before", "After"].map((side) => {
      const image = make("img", { alt: `${side}, ${name}` });
      const frame = make("div", { className: "frame" }, image);
      frame.style.aspectRatio = width / tall;
      const caption = make("figcaption", {});
      const element = make("figure", {}, frame, caption);
      element.style.width = `${wide}px`;
      frame.style.maxWidth = `${Math.min(wide, (440 * width) / tall)}px`;
      return { side, image, caption, element };
    });
    const element = make("div", { className: "pair" }, ...sides.map((each) => each.element));
    function set(urls, text, mark) {
      sides.forEach(({ side, image, caption }, n) => {
        image.src = urls[n];
        caption.textContent = `${side}: ${text}`;
      });
      element.classList.toggle("marked", mark !== undefined);
      element.style.setProperty("--mark", `${100 * mark}%`);
    }
    return { element, set };
  }
  function range(name, places, value) {
    const input = make("input", { type: "range", max: places.length - 1, ariaLabel: name, oninput: update });
    input.value = value;
    const output = make("span", { ariaHidden: true });
    const say = (text) => (input.ariaValueText = output.textContent = text);
    return { input, say, element: make("label", { className: "range" }, input, output) };
  }

  const title = axis[0].toUpperCase() + axis.slice(1);
  const deep = rows.length > 0;
  const [xy, xz, top] = [view(axis, height), view("xz section", depth), view("maximum projection", height)];
  const plane = range(title, planes, planes.length >> 1);
  const row = range("Row of the xz section", rows, channels[0].busiest ?? 0);
  const options = channels.map(({ name }) => make("option", {}, name));
  const channel = make("select", { ariaLabel: "Channel", onchange: update, hidden: options.length < 2 }, ...options);

  function update() {
    const own = channels[channel.selectedIndex];
    const [z, y] = [planes[plane.input.value], rows[row.input.value]];
    plane.say(`${title} ${z + 1} of ${shape[0]}${step ? `, z = ${+(z * step).toPrecision(4)} µm` : ""}`);
    const cut = deep ? (y + 0.5) / shape[1] : undefined;
    xy.set(own.slices[plane.input.value], `${axis} ${z + 1}, shown from ${own.scaling}`, cut);
    if (!deep) return;
    row.say(`xz section at y = ${y}`);
    xz.set(own.sections[row.input.value], `xz section, shown from ${own.scaling}`, (z + 0.5) / shape[0]);
    top.set(own.projections, `maximum projection, shown from ${own.projection_scaling}`, cut);
  }
  update();
  const parts = [channel, plane.element, xy.element, ...(deep ? [row, xz, top].map((each) => each.element) : [])];
  const note = shown && make("p", { className: "dim" }, shown[0].toUpperCase() + shown.slice(1));
  return make("section", { className: "stack" }, note, ...parts, make("h3", {}, "One plane in detail"));
}
