// Dragging, pinching, the wheel and clicks on a panel.

const CLICK_WITHIN_PIXELS = 5;

// Calls pan(right, down), zoom(times, left, top) and click(left, top), in pixels of the canvas.
function listenTo(canvas, { pan, zoom, click, takesWheel }) {
  const pointers = new Map();
  let travelled = 0;
  const spread = () => {
    const [a, b] = [...pointers.values()];
    return Math.hypot(a[0] - b[0], a[1] - b[1]);
  };
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = pointers.size > 1 ? Infinity : 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [left, top] = pointers.get(event.pointerId), before = pointers.size > 1 && spread();
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled += Math.hypot(event.offsetX - left, event.offsetY - top);
    pan((event.offsetX - left) / pointers.size, (event.offsetY - top) / pointers.size);
    if (before) zoom(spread() / before, event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < CLICK_WITHIN_PIXELS) click(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("wheel", (event) => {
    if (!takesWheel()) return;
    event.preventDefault();
    zoom(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY), 100) / 400), event.offsetX, event.offsetY);
  }, { passive: false });
}

// The row whose outline or centre is at a point of the panel, or undefined.
function eddyAt(canvas, content, screen, eddies, frame, left, top) {
  const context = canvas.getContext("2d");
  const apart = (row) => Math.hypot(screen.x(eddies.x[row]) - left, screen.y(eddies.y[row]) - top);
  return eddies.inFrame[frame]?.toSorted((a, b) => apart(a) - apart(b)).slice(0, 5).find((row) => {
    const path = new Path2D();
    addOutline(path, screen, content, eddies, row);
    return apart(row) < 12 || context.isPointInPath(path, left * devicePixelRatio, top * devicePixelRatio);
  });
}
