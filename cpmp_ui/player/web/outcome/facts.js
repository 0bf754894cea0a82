// What a plan means for today's sites and for the points: which sites close, stay or are new, and which
// points are unserved, out of reach or divided. marks.js draws this, and the legend and tooltips word it.

/** @import { Frame, Scene } from "../types.js" */
import { amount } from "../dom.js";
import { shapeImage } from "./symbols.js";

/**
 * @typedef {object} Outcome
 * @property {number[]} standing Candidates: today's sites that the frame keeps, or all if it is no plan.
 * @property {number[]} closed Candidates.
 * @property {number[]} opened Positions among the frame's sites.
 * @property {number[]} unserved Points, as are the rest.
 * @property {number[]} beyond
 * @property {number[]} divided
 */

/** @param {Scene} scene */
const outOfReach = ({ reach }) => `Out of reach: over ${reach?.text}`;

/**
 * @param {Scene} scene
 * @param {Frame | undefined} frame
 * @returns {Outcome}
 */
export function outcomeOf({ today }, frame) {
  const sites = frame?.assignment && frame.sites && today.length ? [...frame.sites] : null;
  const [open, existing] = [new Set(sites ?? today), new Set(today)];
  /** @type {Outcome} */
  const outcome = {
    standing: today.filter((candidate) => open.has(candidate)),
    closed: today.filter((candidate) => !open.has(candidate)),
    opened: (sites ?? []).flatMap((candidate, site) => (existing.has(candidate) ? [] : [site])),
    unserved: [],
    beyond: [],
    divided: [...new Set(frame?.shares?.point)],
  };
  // A step that is no plan may have assigned only some points so far.
  if (!frame?.assignment || !frame.figure) return outcome;
  for (const [point, site] of frame.assignment.entries()) {
    if (site < 0) outcome.unserved.push(point);
    else if (frame.beyond?.[point]) outcome.beyond.push(point);
  }
  return outcome;
}

/**
 * The legend's entries: each a text, and the properties of its swatch.
 * @param {Scene} scene
 * @param {Frame | undefined} frame
 * @returns {[string, object][]}
 */
export function outcomeLegend(scene, frame) {
  const { standing, closed, opened, unserved, beyond, divided } = outcomeOf(scene, frame);
  const swatch = (/** @type {import("./symbols.js").Shape} */ shape) => ({
    className: `shape ${shape}`,
    style: `--shape: ${shapeImage(shape)}`,
  });
  /** @type {[number[], string, object][]} */
  const outcomes = [
    [standing, frame?.assignment ? "Stays" : "Today's site", swatch("square")],
    [opened, "New site", swatch("plus")],
    [closed, "Closes", swatch("cross")],
    [beyond, outOfReach(scene), { className: "beyond" }],
    [unserved, "Not served", swatch("triangle")],
    [divided, "Served in parts", swatch("diamond")],
  ];
  /** @type {[string, object][]} */
  const entries = outcomes.filter(([members]) => members.length).map(([, text, properties]) => [text, properties]);
  for (const { name, rgb } of scene.tags) {
    entries.push([name, { className: "tag", textContent: name[0], style: `background: rgb(${rgb})` }]);
  }
  return entries;
}

/**
 * A tooltip's line on what happens to a candidate, if there are sites today.
 * @param {Scene} scene
 * @param {Frame | undefined} frame
 * @param {number | null} candidate
 * @param {boolean} isOpen
 * @returns {string[]}
 */
export function changeFacts({ today }, frame, candidate, isOpen) {
  const exists = candidate !== null && today.includes(candidate);
  if (!frame?.assignment || !frame.sites) return exists ? ["One of today's sites"] : [];
  if (exists) return [`One of today's sites: it ${isOpen ? "stays" : "closes"}`];
  return isOpen && today.length ? ["New site"] : [];
}

/**
 * A tooltip's lines on who serves a point.
 * @param {Scene} scene
 * @param {Frame | undefined} frame
 * @param {number} point
 * @param {(site: number) => string} siteName
 * @returns {string[]}
 */
export function serviceFacts(scene, frame, point, siteName) {
  if (!frame?.assignment) return [];
  const site = frame.assignment[point];
  if (site < 0) return frame.figure ? ["Not served"] : [];
  const away = (/** @type {number | undefined} */ distance) =>
    distance === undefined ? "" : `, ${withUnit(distance, frame.unit)} away`;
  const beyond = frame.beyond?.[point] ? [outOfReach(scene)] : [];
  const { shares } = frame;
  const parts = shares ? [...shares.point.keys()].filter((part) => shares.point[part] === point) : [];
  if (!shares || !parts.length) return [`Served by ${siteName(site)}${away(frame.distances?.[point])}`, ...beyond];

  parts.sort((a, b) => shares.share[b] - shares.share[a]);
  const rest = parts.reduce((left, part) => left - shares.share[part], 1);
  return [
    ...parts.map((part) => `${amount(100 * shares.share[part])} % by ${siteName(shares.site[part])}${away(shares.distance[part])}`),
    ...(rest > 1e-6 ? [`${amount(100 * rest)} % not served`] : []),
    ...beyond,
  ];
}

/**
 * @param {number} value
 * @param {string | undefined} unit
 */
export function withUnit(value, unit) {
  return `${amount(value)} ${unit ?? ""}`.trimEnd();
}
