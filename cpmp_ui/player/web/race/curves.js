// The values that the maps show, and the bounds, against time. Runs that measure different things get a chart each.

/** @import { Runner } from "../types.js" */
import { element } from "../dom.js";
import { svg } from "../land.js";
import { timeAxis } from "./timeline.js";

const HEIGHT = 104;
const [LEFT, RIGHT, TOP, BOTTOM] = [58, 10, 8, 18];
const TICKS = [0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000];
const TICK_PIXELS = 44; // the room that a tick's label needs

/** @param {number} value */
const figure = (value) => value.toLocaleString("en", value >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });

/** @param {number} value */
const axisFigure = (value) => (value >= 1e6 ? value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 }) : figure(value));

/**
 * @param {string} text
 * @param {Record<string, string | number>} attributes
 */
const caption = (text, attributes) => Object.assign(svg("text", attributes), { textContent: text });

class Chart {
  /**
   * @param {Runner[]} all
   * @param {number[]} sides The runs in this chart.
   * @param {number} width
   */
  constructor(all, sides, width) {
    const axis = timeAxis(all);
    const { quantity } = all[sides[0]];
    const moments = sides.flatMap((side) => all[side].curve);
    const values = moments.flatMap(([, value]) => value ?? []);
    const bounds = sides.flatMap((side) => all[side].curve.at(-1)?.[2] ?? []); // early ones would flatten the rest
    const low = Math.max(Math.min(...values, ...bounds), 0.7 * Math.min(...values));
    const high = Math.max(...values, 1.001 * low, low + 1e-9);
    this.all = all;
    this.sides = sides;
    this.x = (/** @type {number} */ seconds) => LEFT + (width - LEFT - RIGHT) * axis.position(seconds);
    this.y = (/** @type {number} */ value) => TOP + ((HEIGHT - TOP - BOTTOM) * (high - value)) / (high - low);
    this.cursors = sides.map((side) => svg("line", { class: `cursor side${side}`, y1: 0, y2: HEIGHT - BOTTOM }));
    this.dots = sides.map((side) => svg("circle", { class: `side${side}`, r: 4.5 }));
    this.readings = sides.map((side) => element("span", { className: `reading side${side}` }));

    const picture = svg("svg", { width, height: HEIGHT, role: "img", "aria-label": `${quantity} against time` });
    for (const value of [low, (low + high) / 2, high]) {
      picture.append(
        svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: this.y(value), y2: this.y(value) }),
        caption(axisFigure(value), { x: LEFT - 6, y: this.y(value) + 4, "text-anchor": "end" }),
      );
    }
    const hasRoom = (/** @type {number} */ tick) => tick === 0 || this.x(tick) - this.x(0) >= TICK_PIXELS;
    for (const seconds of TICKS.filter((tick) => tick <= axis.end && hasRoom(tick))) {
      picture.append(caption(`${seconds} s`, { x: this.x(seconds), y: HEIGHT - 3, "text-anchor": "middle" }));
    }
    for (const side of sides) {
      picture.append(
        svg("path", { class: `side${side} bound`, d: this.#staircase(all[side].curve, 2, low) }),
        svg("path", { class: `side${side}`, d: this.#staircase(all[side].curve, 1, low) }),
      );
    }
    picture.append(...this.cursors, ...this.dots);
    const remark = bounds.some((bound) => bound >= low) ? "Dashed: lower bound" : "";
    const key = element("div", { className: "key" }, element("b", {}, quantity), ...this.readings, remark);
    this.element = element("div", {}, key, picture);
  }

  /**
   * @param {number[]} seconds Each run's own time.
   * @param {number[]} indices The step that each run's map shows.
   */
  showMoment(seconds, indices) {
    for (const [row, side] of this.sides.entries()) {
      const { name, steps } = this.all[side];
      const value = steps[indices[side]]?.value ?? null;
      const x = String(this.x(seconds[side]));
      for (const end of ["x1", "x2"]) this.cursors[row].setAttribute(end, x);
      this.dots[row].setAttribute("cx", x);
      this.dots[row].setAttribute("cy", String(value === null ? -10 : this.y(value)));
      this.readings[row].textContent = `${name}: ${value === null ? "no plan" : figure(value)}`;
    }
  }

  /**
   * @param {Runner["curve"]} curve
   * @param {1 | 2} column
   * @param {number} low
   */
  #staircase(curve, column, low) {
    const corners = curve.flatMap((moment) => {
      const value = moment[column];
      return value === null || value < low ? [] : [[this.x(moment[0]).toFixed(1), this.y(value).toFixed(1)]];
    });
    return corners.map(([x, y], index) => (index ? `H${x}V${y}` : `M${x} ${y}`)).join("");
  }
}

/**
 * @param {Runner[]} runners
 * @param {number} width
 */
export function chartsFor(runners, width) {
  const sides = [...runners.keys()];
  if (runners.every(({ quantity }) => quantity === runners[0].quantity)) return [new Chart(runners, sides, width)];
  const sideBySide = width >= 600;
  return sides.map((side) => new Chart(runners, [side], sideBySide ? Math.floor(width / 2) - 8 : width));
}
