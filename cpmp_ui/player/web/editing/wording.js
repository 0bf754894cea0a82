// A moved plan's figures in words, rounded as request/wording.py rounds them, so that they read the same after release.

/** @import { Rules } from "../types.js" */
/** @import { Figures } from "./nearest.js" */

/** @type {Record<string, [string, number, number]>} */
const SMALLER_UNITS = { km: ["m", 1000, 1], mi: ["ft", 5280, 0.1], min: ["s", 60, 1] };

/**
 * Like Python, this rounds the exact value, and a half to the even digit.
 * @param {number} value
 * @param {number} decimals
 */
function fixed(value, decimals) {
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, roundingMode: "halfEven" });
  return format.format(/** @type {`${number}`} */ (value.toFixed(40)));
}

/**
 * @param {number} value
 * @param {string} unit
 */
function formatDistance(value, unit) {
  if (unit in SMALLER_UNITS && value > 0 && value < SMALLER_UNITS[unit][2]) {
    const [smaller, factor] = SMALLER_UNITS[unit];
    return value * factor >= 1 ? `${fixed(value * factor, 0)} ${smaller}` : `under 1 ${smaller}`;
  }
  const decimals = value === 0 ? 0 : Math.min(Math.max(2 - Math.floor(Math.log10(value)), 0), unit === "min" ? 1 : 9);
  return `${fixed(value, decimals)} ${unit}`.trimEnd();
}

/** @param {number} share */
function formatShare(share) {
  return share <= 0 || share >= 1 ? `${fixed(100 * share, 0)} %` : `${fixed(Math.min(Math.max(100 * share, 0.1), 99.9), 1)} %`;
}

/**
 * The goal's own figure first, then the average, then who is left out.
 * @param {Figures} figures
 * @param {Rules} rules
 */
export function describeFigures({ average, longest, within, cost, unserved }, rules) {
  const { goal, noun, unit } = rules;
  const parts = [
    (goal === "coverage" || goal === "fewest-sites") && `${formatShare(within)} within ${rules.within}`,
    goal === "longest" && `Longest ${noun} ${formatDistance(longest, unit)}`,
    goal === "cost" && `Total cost ${fixed(cost, cost >= 10_000 || cost % 1 === 0 ? 0 : 2)}`,
    `Average ${noun} ${formatDistance(average, unit)}`,
    unserved && `${fixed(unserved, 0)} ${unserved === 1 ? "place" : "places"} ${rules.allowUnserved ? "not served" : "too far from every site"}`,
  ];
  return parts.filter(Boolean).join(" · ");
}
