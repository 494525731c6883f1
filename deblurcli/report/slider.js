"use strict";
// Before and after in one frame, with a divider, zoom and pan.

function slider({ previews, crops, detail, box, place, shown, extent: [width, height] }) {
  const placed = (element, rectangle) => {
    ["left", "top", "width", "height"].forEach((side, i) => {
      element.style[side] = `${(100 * rectangle[i]) / (i % 2 ? height : width)}%`;
    });
    return element;
  };
  const scene = (...children) => make("div", { className: "scene" }, ...children);
  const side = (alt, n) => {
    const fine = place && make("img", { src: (detail ?? crops)[n], alt: "", className: "fine" });
    const images = [make("img", { src: previews[n], alt }), fine && placed(fine, place)];
    return make("div", { className: alt.toLowerCase() }, scene(...images));
  };
  const partial = place && (place[2] < width || place[3] < height);
  const element = make(
    "div",
    { className: "slider", tabIndex: 0, role: "slider", ariaLabel: "Before and after" },
    ...["Before", "After"].map(side),
    scene(
      placed(make("div", { className: "box" }), box),
      partial && placed(make("div", { className: "box solid" }), place),
    ),
    make("span", { className: "tag" }, "Before"),
    make("span", { className: "tag right" }, "After"),
    make("div", { className: "bar" }),
  );
  element.style.width = `${Math.max(120, Math.min(760, (640 * width) / height))}px`;
  element.style.aspectRatio = Math.min(Math.max(width / height, 1 / 6), 16);

  const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
  const level = make("span", { className: "dim" });
  let at, grip;
  let scale = 0; // Screen pixels for each of the image's. 0 fits the frame.
  let centre = [width / 2, height / 2];
  const frame = () => [element.clientWidth, element.clientHeight].map((n) => n * devicePixelRatio);
  const fit = () => Math.min(frame()[0] / width, frame()[1] / height);
  const now = () => scale || fit();

  function lay() {
    [width, height].forEach((length, axis) => {
      const half = frame()[axis] / 2 / now();
      centre[axis] = 2 * half < length ? clamp(centre[axis], half, length - half) : length / 2;
      const start = Math.round((half - centre[axis]) * now());
      element.style.setProperty(`--${"xy"[axis]}`, `${start / devicePixelRatio}px`);
      element.style.setProperty(`--${"wh"[axis]}`, `${(length * now()) / devicePixelRatio}px`);
    });
    element.classList.toggle("zoomed", now() > fit());
    element.classList.toggle("pixels", now() >= 1);
    level.textContent = `${Math.round(100 * now())}%`;
  }
  // The point under `event` stays where it is.
  function zoom(to, event) {
    const { left, top } = element.getBoundingClientRect();
    const before = now();
    scale = to && clamp(to, Math.min(fit(), 1), Math.max(8, fit()));
    [event?.clientX - left, event?.clientY - top].forEach((offset, axis) => {
      const fromMiddle = offset * devicePixelRatio - frame()[axis] / 2 || 0;
      centre[axis] += fromMiddle * (1 / before - 1 / now());
    });
    lay();
  }
  function actual(event) {
    if (!scale && !event) centre = [box[0] + box[2] / 2, box[1] + box[3] / 2];
    zoom(1, event);
  }
  function pan(right, down) {
    centre = [right, down].map((by, axis) => centre[axis] + (by * devicePixelRatio) / now());
    lay();
  }
  function move(to) {
    at = clamp(to, 0, 100);
    element.style.setProperty("--at", `${at}%`);
    element.setAttribute("aria-valuenow", Math.round(at));
  }
  const share = (event) =>
    (100 * (event.clientX - element.getBoundingClientRect().left)) / element.clientWidth;

  element.onpointerdown = (event) => {
    element.setPointerCapture(event.pointerId);
    const onBar = (Math.abs(share(event) - at) * element.clientWidth) / 100 < 16;
    grip = now() > fit() && !onBar ? event : null;
    element.onpointermove(event);
  };
  element.onpointermove = (event) => {
    if (!event.buttons) return;
    if (!grip) return move(share(event));
    pan(grip.clientX - event.clientX, grip.clientY - event.clientY);
    grip = event;
  };
  element.ondblclick = (event) => (scale ? zoom(0) : actual(event));
  element.onwheel = (event) => {
    if (!event.ctrlKey) return; // A pinch comes as this too. The plain wheel scrolls the page.
    event.preventDefault();
    zoom(now() * Math.exp(-clamp(event.deltaY, -40, 40) / 100), event);
  };
  const buttons = {
    Fit: () => zoom(0),
    "1:1": () => actual(),
    "−": () => zoom(now() / 2),
    "+": () => zoom(now() * 2),
  };
  element.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    const [right, down] = arrows[event.key] ?? [];
    const step = { Home: -100, End: 100 }[event.key] ?? 5 * right;
    const press = buttons[{ 0: "Fit", 1: "1:1", "-": "−", "=": "+" }[event.key] ?? event.key];
    if (event.shiftKey && (right || down)) pan(80 * right, 80 * down);
    else if (step) move(at + step);
    else if (press) press();
    else return;
    event.preventDefault();
  };
  move(50);
  new ResizeObserver(lay).observe(element);
  const controls = Object.entries(buttons).map(([text, onclick]) => make("button", { onclick }, text));
  const caption = make("figcaption", {}, shown);
  return make("figure", {}, element, make("div", { className: "zoom" }, ...controls, level), caption);
}
