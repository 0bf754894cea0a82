// Distances from the points to one site, as distances/metric.py and projection.py define them.

/** @import { Measure, Pair, Places, Spot } from "../types.js" */

const EARTH_RADIUS_KM = 6371.0088;
const RADIANS = Math.PI / 180;

/**
 * `ranks` fills an array with numbers that order like the distances and are quicker to compute.
 * `length` turns one of them into the distance.
 * @typedef {{ranks: (site: Spot, into: Float64Array) => void, length: (rank: number) => number}} Ruler
 */

/** @param {Pair} degrees */
function unitVector([longitude, latitude]) {
  const ring = Math.cos(latitude * RADIANS);
  return [ring * Math.cos(longitude * RADIANS), ring * Math.sin(longitude * RADIANS), Math.sin(latitude * RADIANS)];
}

/**
 * @param {Pair} degrees
 * @param {Float64Array} axes East, north and up at the projection's centre.
 */
function projected(degrees, axes) {
  const [x, y, z] = unitVector(degrees);
  const [east, north, up] = [0, 3, 6].map((row) => x * axes[row] + y * axes[row + 1] + z * axes[row + 2]);
  const [reach, bearing] = [EARTH_RADIUS_KM * Math.atan2(Math.hypot(east, north), up), Math.atan2(north, east)];
  return [reach * Math.cos(bearing), reach * Math.sin(bearing), 0];
}

/** @type {Record<string, (rank: number) => number>} */
const LENGTHS = {
  "great-circle": (chordSquared) => 2 * EARTH_RADIUS_KM * Math.asin(Math.min(Math.sqrt(chordSquared) / 2, 1)),
  euclidean: Math.sqrt,
  floor: (squared) => Math.floor(Math.sqrt(squared)),
};

/**
 * @param {Places} places
 * @param {Measure} measure
 * @returns {Ruler}
 */
export function rulerFor({ xy, weight }, { metric, axes, scale, columns }) {
  const count = weight.length;
  const plain = LENGTHS[metric] ?? ((/** @type {number} */ rank) => rank);
  const length = (/** @type {number} */ rank) => plain(rank) * scale;
  if (columns) {
    return { length, ranks: ({ candidate }, into) => into.set(columns.subarray(candidate * count, (candidate + 1) * count)) };
  }
  /** @type {(position: Pair) => number[]} */
  const inSpace = metric === "great-circle" ? unitVector : (position) => (axes ? projected(position, axes) : [...position, 0]);
  const points = new Float64Array(3 * count);
  for (let point = 0; point < count; point++) points.set(inSpace([xy[2 * point], xy[2 * point + 1]]), 3 * point);
  const isManhattan = metric === "manhattan";
  return {
    length,
    ranks(site, into) {
      const [x, y, z] = inSpace(site.xy);
      for (let point = 0; point < count; point++) {
        const dx = points[3 * point] - x;
        const dy = points[3 * point + 1] - y;
        const dz = points[3 * point + 2] - z;
        into[point] = isManhattan ? Math.abs(dx) + Math.abs(dy) : dx * dx + dy * dy + dz * dz;
      }
    },
  };
}
