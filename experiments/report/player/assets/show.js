// The data of one player, unpacked and indexed.

async function readShow(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const show = await new Response(stream).json();
  for (const eddies of show.eddies) {
    eddies.inFrame = show.days.map(() => []);
    eddies.frame.forEach((frame, row) => eddies.inFrame[frame].push(row));
  }
  for (const result of [...show.results, show.truth].filter(Boolean)) {
    result.eddies = show.eddies[result.eddies];
    result.parents = result.track.map(() => []);
    result.children = result.track.map(() => []);
    result.child.forEach((child, link) => {
      result.parents[child].push(result.parent[link]);
      result.children[result.parent[link]].push(child);
    });
  }
  if (show.sea) {
    show.sea.images = show.sea.images.map((src) => Object.assign(new Image(), { src }));
    await Promise.all(show.sea.images.map((image) => new Promise((done) => {
      if (image.complete) done();
      image.onload = image.onerror = done;
    })));
  }
  return show;
}

// The rows of an eddy's own track, in time order.
function lifeOf(result, row) {
  const track = result.track[row];
  return track < 0 ? [row] : result.track.flatMap((other, k) => (other === track ? [k] : []));
}

// All the rows that links join to it, in time order.
function familyOf(result, row) {
  const found = new Set([row]);
  for (const known of found) {
    for (const other of [...result.parents[known], ...result.children[known]]) found.add(other);
  }
  return [...found].sort((a, b) => a - b);
}

// The part of the x axis that is as long as a km, at a given y.
function xInKm(show, y) {
  return 1 / show.kmInUnit / (show.sphere ? Math.max(Math.cos((y * Math.PI) / 180), 0.01) : 1);
}
