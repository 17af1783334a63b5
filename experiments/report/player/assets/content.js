// The data of one player, unpacked and indexed.

// Decodes what `pack_player` wrote, and adds each frame's rows and each row's parents and children.
async function readContent(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const content = await new Response(stream).json();
  for (const eddies of content.eddies) {
    eddies.inFrame = content.days.map(() => []);
    eddies.frame.forEach((frame, row) => eddies.inFrame[frame].push(row));
  }
  for (const result of [...content.results, content.truth].filter(Boolean)) {
    result.eddies = content.eddies[result.eddies];
    result.parents = result.track.map(() => []);
    result.children = result.track.map(() => []);
    result.child.forEach((child, link) => {
      result.parents[child].push(result.parent[link]);
      result.children[result.parent[link]].push(child);
    });
  }
  if (content.sea) {
    content.sea.images = content.sea.images.map((src) => Object.assign(new Image(), { src }));
    await Promise.all(content.sea.images.map((image) => new Promise((done) => {
      if (image.complete) done();
      image.onload = image.onerror = done;
    })));
  }
  return content;
}

// The rows of an eddy's own track, in time order.
function trackRows(result, row) {
  const track = result.track[row];
  return track < 0 ? [row] : result.track.flatMap((other, k) => (other === track ? [k] : []));
}

// All the rows that links join to an eddy, in time order.
function familyRows(result, row) {
  const found = new Set([row]);
  for (const known of found) {
    for (const other of [...result.parents[known], ...result.children[known]]) found.add(other);
  }
  return [...found].sort((a, b) => a - b);
}

// The part of the x axis that is as long as a km, at a given y.
function xUnitsPerKm(content, y) {
  return 1 / content.kmInUnit / (content.sphere ? Math.max(Math.cos((y * Math.PI) / 180), 0.01) : 1);
}
