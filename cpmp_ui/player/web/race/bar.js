// One control bar for two replays, with their curves.

/** @import { Race } from "../types.js" */
import { element, iconButton, setIcon } from "../dom.js";
import { SPEEDS } from "../replay.js";
import { chartsFor } from "./curves.js";
import { listenToSiblings, tellSiblings } from "./messages.js";
import { bySeconds, byStage, nextStop, stepsAt } from "./timeline.js";

const LENGTH_MS = 14_000;
const TICK_MS = 80; // two maps draw at each tick, perhaps with no graphics card
const NOTCHES = 1000;
const MODES = { "By seconds": bySeconds, "By stage": byStage };

export class RaceBar {
  /** @type {Race | null} */
  #race = null;
  #position = 1;
  #timer = 0;
  #mode = bySeconds;
  /** @type {ReturnType<typeof chartsFor>} */
  #charts = [];

  /** @param {HTMLElement} root */
  constructor(root) {
    this.root = root;
    this.play = iconButton("play", "Play", () => (this.#timer ? this.#pause() : this.#start()));
    this.play.classList.add("play");
    this.slider = element("input", { type: "range", min: 0, max: NOTCHES, ariaLabel: "Moment" });
    this.slider.oninput = () => this.#jump(this.slider.valueAsNumber / NOTCHES);
    this.played = element("div", { className: "stages" });
    this.counter = element("div", { className: "counter" });
    const speeds = SPEEDS.map((speed) => new Option(`${speed}×`, String(speed), false, speed === 1));
    this.speed = element("select", { ariaLabel: "Speed", title: "Speed" }, ...speeds);
    this.modes = Object.entries(MODES).map(([text, mode]) =>
      element("button", { ariaPressed: String(mode === this.#mode), onclick: () => this.#choose(text, mode) }, text),
    );
    this.curves = element("div", { className: "curves" });
    const controls = [
      this.play,
      iconButton("back", "Previous step", () => this.#step(-1)),
      iconButton("forward", "Next step", () => this.#step(1)),
      element("div", { className: "track" }, this.played, this.slider),
      this.counter,
      this.speed,
      element("div", { className: "switches" }, ...this.modes),
    ];
    root.append(element("div", { className: "replay race" }, element("div", {}, ...controls), this.curves));

    listenToSiblings((message) => (message.kind === "step" ? this.#step(message.change) : this.#draw()));
    addEventListener("resize", () => this.#drawCharts());
    addEventListener("keydown", (event) => {
      const change = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!change || event.target === this.speed) return;
      event.preventDefault();
      this.#step(change);
    });
  }

  /**
   * Another pair of runs opens at its end.
   * @param {{race: Race}} scene
   */
  show({ race }) {
    if (race.name !== this.#race?.name) {
      this.#pause();
      this.#position = 1;
    }
    this.#race = race;
    for (const [side, { colour }] of race.runners.entries()) this.root.style.setProperty(`--side${side}`, colour);
    this.#drawCharts();
  }

  /**
   * @param {string} text
   * @param {typeof bySeconds} mode
   */
  #choose(text, mode) {
    this.#mode = mode;
    for (const button of this.modes) button.ariaPressed = String(button.textContent === text);
    this.#draw();
  }

  #start() {
    setIcon(this.play, "pause", "Pause");
    if (this.#position >= 1) this.#position = 0;
    this.#timer = setInterval(() => {
      this.#position = Math.min(this.#position + (TICK_MS * Number(this.speed.value)) / LENGTH_MS, 1);
      if (this.#position === 1) this.#pause();
      this.#draw();
    }, TICK_MS);
    this.#draw();
  }

  #pause() {
    clearInterval(this.#timer);
    this.#timer = 0;
    setIcon(this.play, "play", "Play");
  }

  /** @param {number} direction */
  #step(direction) {
    if (this.#race) this.#jump(nextStop(this.#mode(this.#race.runners), this.#position, direction));
  }

  /** @param {number} position */
  #jump(position) {
    this.#pause();
    this.#position = position;
    this.#draw();
  }

  #drawCharts() {
    if (!this.#race) return;
    this.#charts = chartsFor(this.#race.runners, Math.max(this.curves.clientWidth, 200));
    this.curves.replaceChildren(...this.#charts.map((chart) => chart.element));
    this.#draw();
  }

  #draw() {
    if (!this.#race) return;
    const { name, runners } = this.#race;
    const [timeline, position] = [this.#mode(runners), this.#position];
    const indices = stepsAt(timeline, position);
    const seconds = runners.map(({ steps }, side) => timeline.seconds(position) ?? steps[indices[side]]?.seconds ?? 0);
    for (const chart of this.#charts) chart.showMoment(seconds, indices);
    this.slider.value = String(position * NOTCHES);
    this.slider.ariaValueText = timeline.label(position);
    this.counter.textContent = timeline.label(position);
    this.played.style.setProperty("--played", `${100 * position}%`);
    this.root.dataset.moment = JSON.stringify({ indices, seconds });
    tellSiblings({ kind: "show", race: name, indices });
  }
}
