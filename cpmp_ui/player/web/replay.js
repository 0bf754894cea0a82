// The bar under the map: play, pause, step, scrub and speed.

import { element, iconButton, setIcon } from "./dom.js";

export const SPEEDS = [0.25, 0.5, 1, 2, 4];
const STAGE_MS = 4500; // each stage takes about this long, however many steps it has
const [SHORTEST_MS, LONGEST_MS] = [60, 900];

export class Replay {
  frames = [];
  index = 0;
  #timer = null;

  /** `onStep(milliseconds)` is told how long the new frame will stay; 0 unless the replay is playing. */
  constructor(onStep) {
    this.onStep = onStep;
    this.play = iconButton("play", "Play", () => (this.#timer ? this.pause() : this.#start()));
    this.play.classList.add("play");
    this.slider = element("input", { type: "range", min: 0, ariaLabel: "Step" });
    this.slider.oninput = () => this.#jump(this.slider.valueAsNumber);
    const speeds = SPEEDS.map((speed) => new Option(`${speed}×`, speed, false, speed === 1));
    this.speed = element("select", { ariaLabel: "Speed", title: "Speed" }, ...speeds);
    this.stages = element("div", { className: "stages" });
    this.caption = element("div", { className: "caption" });
    this.average = element("div", { className: "average" });
    this.counter = element("div", { className: "counter" });
    const buttons = [
      this.play,
      iconButton("back", "Previous step", () => this.step(-1)),
      iconButton("forward", "Next step", () => this.step(1)),
    ];
    const track = element("div", { className: "track" }, this.stages, this.slider);
    this.element = element(
      "div",
      { className: "replay", hidden: true },
      element("div", {}, ...buttons, track, this.counter, this.speed),
      element("div", {}, this.caption, this.average),
    );
  }

  /** New frames open on their last. With `fixed`, that frame is shown and the bar is not. In a race, only its caption is. */
  load(frames, fixed, racing) {
    this.element.hidden = fixed != null || (frames.length < 2 && !racing);
    this.element.classList.toggle("following", racing);
    this.racing = racing;
    if (frames !== this.frames) {
      this.pause();
      [this.frames, this.index] = [frames, frames.length - 1];
      this.slider.max = this.index;
      this.stages.replaceChildren(...this.#stageRuns().map(({ length }) => element("i", { style: `flex: ${length}` })));
    }
    if (fixed != null) this.index = Math.min(fixed < 0 ? frames.length + fixed : fixed, frames.length - 1);
    this.#describe();
  }

  step(change) {
    this.#jump(this.index + change);
  }

  /** Show the frame that a race's bar has chosen; -1 is the time before the first. */
  follow(index) {
    if (index !== this.index) this.#show(index, 0);
  }

  pause() {
    clearTimeout(this.#timer);
    this.#timer = null;
    setIcon(this.play, "play", "Play");
  }

  get isPlaying() {
    return this.#timer !== null;
  }

  playFrom(index) {
    setIcon(this.play, "pause", "Pause");
    this.#advance(index);
  }

  #start() {
    this.playFrom((this.index + 1) % this.frames.length);
  }

  #advance(index) {
    const { stage } = this.frames[index];
    const share = STAGE_MS / this.frames.filter((frame) => frame.stage === stage).length;
    const milliseconds = Math.min(Math.max(share, SHORTEST_MS), LONGEST_MS) / this.speed.value;
    // Waiting for an animation frame keeps a slow or hidden map from falling behind.
    const timer = setTimeout(() => requestAnimationFrame(() => this.#timer === timer && this.#advance(index + 1)), milliseconds);
    this.#timer = timer;
    if (index === this.frames.length - 1) this.pause();
    this.#show(index, milliseconds);
  }

  #jump(index) {
    this.pause();
    this.#show(Math.min(Math.max(index, 0), this.frames.length - 1), 0);
  }

  #show(index, milliseconds) {
    this.index = index;
    this.#describe();
    this.onStep(milliseconds);
  }

  #describe() {
    const frame = this.frames[this.index];
    if (!frame) {
      this.caption.textContent = "No step yet";
      this.average.textContent = "";
      return;
    }
    this.slider.value = this.index;
    this.slider.ariaValueText = `${frame.stage}: ${frame.label}`;
    this.stages.style.setProperty("--played", `${(100 * this.index) / Math.max(this.frames.length - 1, 1)}%`);
    this.counter.textContent = `${this.index + 1} / ${this.frames.length}`;
    const hint = this.index === this.frames.length - 1 && !this.racing ? " Play shows the search." : "";
    this.caption.replaceChildren(element("b", {}, frame.stage), frame.label + hint);
    this.caption.title = frame.label;
    this.average.textContent = frame.figure;
  }

  /** The lengths of the unbroken runs of one stage; one run if the stages alternate too often to show. */
  #stageRuns() {
    const runs = [];
    for (const { stage } of this.frames) {
      if (stage !== runs.at(-1)?.stage) runs.push({ stage, length: 0 });
      runs.at(-1).length += 1;
    }
    return runs.length <= 24 ? runs : [{ length: 1 }];
  }
}
