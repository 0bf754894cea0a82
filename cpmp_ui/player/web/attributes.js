// The arrays that the layers draw, worked out from the places and one frame.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Remember a function's last result, so that deck.gl sees the same data and uploads nothing. */
export function remembered(compute) {
  let [known, result] = [null, null];
  return (...inputs) => {
    if (!known || inputs.some((input, index) => input !== known[index])) {
      [known, result] = [inputs, compute(...inputs)];
    }
    return result;
  };
}

export function pairAt(xy, index) {
  return [xy[2 * index], xy[2 * index + 1]];
}

export function pairsAt(xy, indices) {
  const pairs = new Float64Array(2 * indices.length);
  indices.forEach((index, row) => {
    pairs[2 * row] = xy[2 * index];
    pairs[2 * row + 1] = xy[2 * index + 1];
  });
  return pairs;
}

/** In pixels. Many points are drawn smaller, and heavy ones larger. */
export function pointRadii({ weight }) {
  const usual = clamp(95 / Math.sqrt(weight.length), 0.7, 4.5);
  const mean = weight.reduce((sum, value) => sum + value, 0) / weight.length || 1;
  const largest = Math.min(6 * usual, 10);
  return Float32Array.from(weight, (value) => Math.min(usual * (0.55 + 0.45 * Math.sqrt(value / mean)), largest));
}

export function siteRadius(count) {
  return clamp(48 / Math.sqrt(count), 2.2, 7.5);
}

/** The frame's sites that are not required, if they are the few beside many that are: what a planner adds. */
export function addedSites(frame, { required, today }) {
  if (!frame?.assignment || today.length) return [];
  const standing = new Set(required);
  const added = Array.from(frame.colours, (_, site) => site).filter((site) => !standing.has(frame.sites?.[site]));
  return 2 * added.length <= frame.colours.length ? added : [];
}

/** RGBA rows: the given colours, else each point's cluster's. Points outside a frame's focus fade. */
export function pointColours(count, frame, given, style) {
  const colours = new Uint8Array(4 * count);
  const coloured = frame?.assignment || given;
  const alpha = !coloured ? 170 : frame?.focus?.length ? 80 : 235;
  for (let point = 0; point < count; point++) {
    const cluster = style.palette[frame?.colours[frame.assignment?.[point]]] ?? style.idle;
    for (let part = 0; part < 3; part++) colours[4 * point + part] = given ? given.rgb[3 * point + part] : cluster[part];
    colours[4 * point + 3] = alpha;
  }
  frame?.focus?.forEach((point) => (colours[4 * point + 3] = 255));
  return colours;
}

export function siteColours(frame, given, style) {
  const plain = given || !frame.assignment;
  return Uint8Array.from([...frame.colours].flatMap((colour) => [...(plain ? style.paper : style.palette[colour]), 255]));
}

/** Where each point's line ends: at its site, or on itself if it has none or is `lost`. */
export function lineEnds(xy, assignment, siteXy, lost) {
  const ends = pairsAt(siteXy, assignment);
  assignment.forEach((site, point) => (site < 0 || lost?.[point]) && ends.set(pairAt(xy, point), 2 * point));
  return ends;
}

/** Each site's number of points, weight and load. */
export function siteTotals({ weight, demand }, frame) {
  if (frame.totals) return frame.totals;
  const totals = Array.from(frame.colours, () => ({ count: 0, weight: 0, load: 0 }));
  frame.assignment?.forEach((site, point) => {
    if (site < 0) return;
    totals[site].count += 1;
    totals[site].weight += weight[point];
    totals[site].load += (demand ?? weight)[point];
  });
  return totals;
}

/** Whether two frames number their sites alike, so that each can glide from one place to the next. */
export function continues(before, after) {
  if (before.siteXy.length !== after.siteXy.length) return false;
  if (!before.assignment || !after.assignment) return before.chain && after.chain;
  const same = after.assignment.reduce((sum, site, point) => sum + (site === before.assignment[point]), 0);
  return same > after.assignment.length / 2;
}
