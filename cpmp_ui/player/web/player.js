// The map with its replay. It draws only when something has changed, and never calls the server.

import { continues, remembered, siteTotals } from "./attributes.js";
import { Camera } from "./camera.js";
import { element } from "./dom.js";
import { Crosshair } from "./editing/crosshair.js";
import { Editor } from "./editing/editor.js";
import { Furniture } from "./furniture.js";
import { siteLabels } from "./labels.js";
import { Land } from "./land.js";
import { Layers } from "./layers.js";
import { describe, pick } from "./picking.js";
import { Replay } from "./replay.js";
import { Tiles } from "./tiles.js";
import { restoreAssignments } from "./unpack.js";
import { visit } from "./view/focus.js";
import { listenToKeys } from "./view/keys.js";
import { keepWatching } from "./view/watch.js";

const NO_FRAMES = [];
const IDLE_MS = 1000; // by then the first picture is up
const LONGEST_CLICK_MS = 3000; // a slow frame between press and release counts too
const GLIDE_MS = 350;
const MOST_GLIDING_POINTS = 20000;

/** Without a graphics card, as on many remote desktops, smoothing the edges takes most of a frame's time. */
function drawsInSoftware() {
  const gl = document.createElement("canvas").getContext("webgl2");
  const renderer = gl?.getParameter(gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
  gl?.getExtension("WEBGL_lose_context")?.loseContext();
  return /swiftshader|llvmpipe|basic render/i.test(renderer);
}

export class Player {
  #glide = null;
  #pending = false;
  #idle = false;
  #totals = remembered(siteTotals);
  #style = remembered((json) => JSON.parse(json));

  /** `root` carries data-theme. `onClick` is told what was picked or moved, in scenes that are `clickable`. */
  constructor(root, onClick) {
    const redraw = () => this.redraw();
    this.root = root;
    this.onClick = onClick;
    this.surface = element("div", { className: "surface", onpointerleave: () => this.furniture.showTooltip([]) });
    Object.assign(this.surface, { tabIndex: 0, role: "application", ariaLabel: "Map" });
    this.crosshair = new Crosshair(this);
    this.editor = new Editor(this);
    this.camera = new Camera(this.surface, redraw);
    this.furniture = new Furniture(this.camera, redraw, this.crosshair.button);
    this.replay = new Replay((milliseconds) => this.#step(milliseconds));
    this.layers = new Layers();
    this.land = new Land();
    this.tiles = new Tiles(redraw);
    const map = element("div", { className: "map" }, this.land.element, this.surface, ...this.furniture.elements);
    map.append(this.crosshair.cross, this.editor.readout);
    root.append(map, this.replay.element);
    listenToKeys(this);
  }

  get frame() {
    return this.editor.move?.frame ?? this.replay.frames[this.replay.index];
  }

  show(scene) {
    if (scene.frames) restoreAssignments(scene.frames);
    this.scene = scene;
    this.#glide = null;
    this.root.dataset.geographic = scene.places.geographic;
    if (!this.lacksWebGl) delete this.root.dataset.failure;
    keepWatching(this.replay, scene, () => this.replay.load(scene.frames ?? NO_FRAMES, scene.step, Boolean(scene.race)));
    this.camera.aim(scene.places, scene.camera);
    if (scene.focus) visit(this.camera, scene.focus);
    this.editor.review();
    this.furniture.showLegend(scene);
    this.redraw();
  }

  redraw() {
    this.root.dataset.drawn = false;
    if (this.#pending) return;
    this.#pending = true;
    requestAnimationFrame(() => {
      this.#pending = false;
      this.#draw();
    });
  }

  #step(milliseconds) {
    const before = this.replay.frames[this.replay.index - 1];
    const glides = milliseconds && before && this.scene.places.weight.length <= MOST_GLIDING_POINTS;
    this.#glide = glides && continues(before, this.frame)
      ? { from: before.siteXy, start: performance.now(), length: Math.min(milliseconds, GLIDE_MS) }
      : null;
    this.redraw();
  }

  /** Where the sites are just now: on their way from the frame before, or in their places. */
  #siteXy() {
    const share = this.#glide ? (performance.now() - this.#glide.start) / this.#glide.length : 1;
    if (share >= 1) return this.frame?.siteXy;
    this.redraw();
    const { from } = this.#glide;
    const turn = (change) => (this.scene.places.geographic ? change - 360 * Math.round(change / 360) : change);
    return this.frame.siteXy.map((to, index) => from[index] + share * turn(to - from[index]));
  }

  #draw() {
    const { scene, frame, camera, furniture } = this;
    const { theme } = this.root.dataset;
    const style = this.#style(JSON.stringify(scene.styles[theme]));
    const tiles = scene.tiles && scene.places.geographic && this.tiles.layer(scene.tiles, theme === "dark");
    const [siteXy, shown, { magnification }] = [this.#siteXy(), furniture.shown(scene), camera];
    const layers = this.layers.stack({ scene, style, frame, index: this.replay.index, siteXy, shown, magnification, tiles, idle: this.#idle });
    const props = { views: camera.view, viewState: camera.state, layers };
    if (this.deck) this.deck.setProps(props);
    else this.deck = this.#createDeck(props);
    this.deck.layerManager?.setNeedsRedraw("scene"); // so that data-drawn turns true even if no layer changed

    this.land.draw(scene.land, camera.viewport);
    const named = shown.names && frame?.distances;
    const labels = named ? siteLabels(scene, frame, siteXy, this.#totals(scene.places, frame), camera.viewport) : [];
    furniture.labels.replaceChildren(...labels);
    this.crosshair.draw();
    furniture.showCredit(tiles && scene.tiles.credit, scene.credit);
    Object.assign(this.root.dataset, { step: this.replay.index, camera: JSON.stringify(camera.state) });
  }

  #createDeck(props) {
    setTimeout(() => {
      this.#idle = true;
      if (!this.scene.frames && this.scene.rules) this.redraw();
    }, IDLE_MS);
    return new deck.Deck({
      ...props,
      parent: this.surface,
      deviceProps: { webgl: { antialias: !drawsInSoftware() } },
      controller: { dragRotate: false, touchRotate: false, doubleClickZoom: false, keyboard: false },
      eventRecognizerOptions: { click: { time: LONGEST_CLICK_MS } },
      parameters: { depthCompare: "always", depthWriteEnabled: false },
      getCursor: ({ isDragging }) => (isDragging ? "grabbing" : "inherit"),
      onViewStateChange: ({ viewState, interactionState }) => {
        if (Object.values(interactionState).some(Boolean)) this.camera.move(viewState);
      },
      onHover: (info) => this.hover(info),
      onClick: ({ x, y }) => this.editor.click([x, y]),
      onAfterRender: () => (this.root.dataset.drawn = !this.#pending),
      onError: (error) => {
        console.error(error);
        this.lacksWebGl = !this.deck?.isInitialized;
        if (this.lacksWebGl) this.root.dataset.failure = "This browser cannot draw the map: it needs WebGL 2.";
      },
    });
  }

  #pick({ x, y }) {
    return pick(this.scene.places, this.frame, this.camera.viewport, [x, y]);
  }

  hover(info) {
    const { scene, frame } = this;
    const picked = this.#pick(info);
    const own = info.x < 0 ? [] : describe(picked, scene, frame, frame && this.#totals(scene.places, frame));
    const overlaid = info.object?.tooltip;
    this.furniture.showTooltip(overlaid ? String(overlaid).split("\n") : own, info.x, info.y);
    this.surface.style.cursor = picked.site !== null && this.editor.movable ? "move" : own.length && scene.clickable ? "pointer" : "grab";
  }
}
