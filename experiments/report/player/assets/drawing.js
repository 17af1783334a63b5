// One panel: the sea, the coasts, and a result's eddies on one day.

const COLOURS = {
  1: "#9c1c00", "-1": "#003f8a", 0: "#222222",
  made: "#b000c8", lacking: "#007a3d", minor: "#666666",
  chosen: "#ffc400", land: "#e4e1da", coast: "#55524c",
};
const TAIL_FRAMES = 20;
const FRAMES_A_MARK_STAYS = 3;

// Between the stage and the canvas. All panels share one view: a centre and a zoom.
function projection(show, view, canvas) {
  const [west, east, south, north] = show.box;
  const width = canvas.clientWidth, height = canvas.clientHeight;
  const up = view.zoom * Math.min(width / ((east - west) * show.squeeze), height / (north - south));
  const across = up * show.squeeze;
  return {
    width, height, up, across,
    x: (x) => width / 2 + (x - view.x) * across,
    y: (y) => height / 2 - (y - view.y) * up,
    place: (left, top) => [view.x + (left - width / 2) / across, view.y - (top - height / 2) / up],
  };
}

function drawPanel(canvas, show, state, number) {
  const at = projection(show, state.view, canvas), pen = canvas.getContext("2d");
  canvas.width = at.width * devicePixelRatio;
  canvas.height = at.height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = pen.lineCap = "round";
  const result = show.results[number];
  drawBackground(pen, at, show, state.frame);
  if (!show.days.length) return;
  if (state.chosen?.result === number) drawChosen(pen, at, show, result, state.chosen);
  if (state.layers.truth && show.truth) drawTruth(pen, at, show, state.frame);
  drawEddies(pen, at, show, result, state);
  drawFindings(pen, at, show, state, number);
  drawTicks(pen, at, show);
}

function stroke(pen, path, colour, width, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke(path);
}

function drawBackground(pen, at, show, frame) {
  const pathOf = (lines) => {
    const path = new Path2D();
    for (const line of lines) {
      for (let k = 0; k < line.length; k += 2) {
        path[k ? "lineTo" : "moveTo"](at.x(line[k]), at.y(line[k + 1]));
      }
    }
    return path;
  };
  pen.fillStyle = COLOURS.land;
  if (show.coasts) pen.fill(pathOf(show.coasts.land), "evenodd");
  const image = show.sea?.images[Math.max(show.sea.frame.findLastIndex((k) => k <= frame), 0)];
  if (image) {
    const [west, east, south, north] = show.sea.box;
    const box = [at.x(west), at.y(north), (east - west) * at.across, (north - south) * at.up];
    pen.fillRect(...box);
    pen.drawImage(image, ...box);
  }
  if (show.coasts) stroke(pen, pathOf(show.coasts.lines), COLOURS.coast, 0.6);
}

function addOutline(path, at, show, eddies, row) {
  const x = eddies.x[row], y = eddies.y[row];
  if (eddies.rings) {
    const first = eddies.ringStart[row], size = eddies.ringStart[row + 1] - first;
    for (let k = 0; k <= size; k++) {
      const vertex = 2 * (first + (k % size));
      const dx = eddies.rings[vertex] * eddies.ringStep, dy = eddies.rings[vertex + 1] * eddies.ringStep;
      path[k ? "lineTo" : "moveTo"](at.x(x + dx), at.y(y + dy));
    }
    return;
  }
  const km = eddies.radiusKm?.[row] ?? 0;
  const across = Math.max(km * xInKm(show, y) * at.across, 3);
  path.moveTo(at.x(x) + across, at.y(y));
  path.ellipse(at.x(x), at.y(y), across, Math.max((km / show.kmInUnit) * at.up, 3), 0, 0, 7);
}

function addLink(path, at, show, eddies, parent, child) {
  const turns = show.sphere ? Math.round((eddies.x[parent] - eddies.x[child]) / 360) : 0;
  path.moveTo(at.x(eddies.x[parent] - 360 * turns), at.y(eddies.y[parent]));
  path.lineTo(at.x(eddies.x[child]), at.y(eddies.y[child]));
}

function drawTruth(pen, at, show, frame) {
  const path = new Path2D(), { eddies, track } = show.truth;
  for (const row of eddies.inFrame[frame]) if (track[row] >= 0) addOutline(path, at, show, eddies, row);
  stroke(pen, path, "#000000aa", 1, [3, 4]);
}

function drawEddies(pen, at, show, result, { frame, layers }) {
  const { eddies, parents, children } = result, events = [];
  for (const sign of [1, -1, 0]) {
    const outlines = new Path2D(), tails = new Path2D();
    const rows = new Set(eddies.inFrame[frame].filter((row) => eddies.sign[row] === sign));
    for (const row of rows) addOutline(outlines, at, show, eddies, row);
    for (const row of rows) {
      const age = frame - eddies.frame[row];
      if (age <= FRAMES_A_MARK_STAYS && parents[row].length > 1) events.push([row, "merge"]);
      if (age <= FRAMES_A_MARK_STAYS && children[row].length > 1) events.push([row, "split"]);
      for (const parent of age < TAIL_FRAMES ? parents[row] : []) {
        addLink(tails, at, show, eddies, parent, row);
        rows.add(parent);
      }
    }
    if (layers.outlines) stroke(pen, outlines, COLOURS[sign], 1.1);
    if (layers.tails) stroke(pen, tails, COLOURS[sign], 1.6);
  }
  for (const [row, kind] of events) {
    drawMark(pen, at.x(eddies.x[row]), at.y(eddies.y[row]), kind === "merge" ? "◆" : "▲", "#000000");
  }
}

function drawMark(pen, left, top, text, colour) {
  Object.assign(pen, { font: "bold 14px sans-serif", textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { strokeStyle: "#ffffff", fillStyle: colour, lineWidth: 3 });
  pen.setLineDash([]);
  pen.strokeText(text, left, top);
  pen.fillText(text, left, top);
}

function drawChosen(pen, at, show, result, chosen) {
  for (const [rows, width] of [[chosen.family, 3], [chosen.life, 7]]) {
    const path = new Path2D();
    for (const row of rows) {
      for (const parent of result.parents[row]) addLink(path, at, show, result.eddies, parent, row);
    }
    stroke(pen, path, COLOURS.chosen, width);
  }
  const ring = new Path2D();
  addOutline(ring, at, show, result.eddies, chosen.row);
  stroke(pen, ring, COLOURS.chosen, 5);
}

function drawFindings(pen, at, show, state, number) {
  for (const list of show.findings ?? []) {
    for (const link of list.links) {
      const isVisited = link === state.visited?.link, age = state.frame - link.frame[1];
      if (!(isVisited || (list.result === number && (age === 0 || age === 1)))) continue;
      const path = new Path2D(), ends = [0, 1].map((k) => [at.x(link.x[k]), at.y(link.y[k])]);
      const isHere = list.result === number, colour = COLOURS[lookOf(list)];
      path.moveTo(...ends[0]);
      path.lineTo(...ends[1]);
      if (isHere && list.isMinor && !isVisited) {
        drawMark(pen, ...ends[1], "×", colour);
      } else if (isHere) {
        stroke(pen, path, "#ffffff", 6);
        stroke(pen, path, colour, 3, list.isMade ? [] : [2, 6]);
        drawMark(pen, ...ends[1], list.isMade ? "✕" : "○", colour);
      }
      if (!isVisited) continue;
      const ring = new Path2D(), reach = Math.hypot(ends[0][0] - ends[1][0], ends[0][1] - ends[1][1]);
      ring.arc((ends[0][0] + ends[1][0]) / 2, (ends[0][1] + ends[1][1]) / 2, reach / 2 + 22, 0, 7);
      stroke(pen, ring, colour, 1.5, isHere ? [] : [4, 4]);
    }
  }
}

function drawTicks(pen, at, show) {
  const [west, north] = at.place(0, 0), [east, south] = at.place(at.width, at.height);
  const ticks = (low, high, most) => {
    const power = 10 ** Math.floor(Math.log10((high - low) / most));
    const step = power * [1, 2, 5, 10].find((times) => (high - low) / (power * times) <= most);
    const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
    return Array.from({ length: count }, (_, k) => (first + k) * step);
  };
  Object.assign(pen, { font: "11px sans-serif", fillStyle: "#333333", strokeStyle: "#ffffffcc" });
  pen.lineWidth = 3;
  pen.setLineDash([]);
  const write = (text, left, top) => ["strokeText", "fillText"].forEach((how) => pen[how](text, left, top));
  Object.assign(pen, { textAlign: "center", textBaseline: "bottom" });
  for (const x of ticks(west, east, at.width / 90)) {
    // A label that the edge cuts would read as another number.
    const text = placeText(show, x, "EW"), half = pen.measureText(text).width / 2;
    if (at.x(x) >= half && at.x(x) <= at.width - half) write(text, at.x(x), at.height - 2);
  }
  Object.assign(pen, { textAlign: "left", textBaseline: "middle" });
  for (const y of ticks(south, north, at.height / 60)) {
    if (at.y(y) < at.height - 22 && !(show.sphere && Math.abs(y) > 90)) write(placeText(show, y, "NS"), 3, at.y(y));
  }
}

function placeText(show, value, letters) {
  if (!show.sphere) return `${+value.toFixed(0)} km`;
  const degrees = letters === "EW" ? ((value % 360) + 540) % 360 - 180 : value;
  return `${+Math.abs(degrees).toFixed(2)}°${letters[+(degrees < 0)]}`;
}
