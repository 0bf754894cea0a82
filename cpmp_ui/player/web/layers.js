// Binds a scene's data to the layers that layers.py defines, and stacks them.

import { addedSites, lineEnds, pairsAt, pointColours, pointRadii, remembered, siteColours, siteRadius } from "./attributes.js";
import { Marks } from "./outcome/marks.js";
import { standIns } from "./view/warmup.js";

const pairs = (value) => ({ value, size: 2 });
const rgba = (value) => ({ value, size: 4, normalized: true });
const binary = (length, attributes) => ({ length, attributes });
const dots = (xy, more = {}) => binary(xy.length / 2, { getPosition: pairs(xy), ...more });

function polygon({ rings }) {
  const positions = rings.flatMap((ring) => [...ring]);
  let end = 0;
  return { positions, holeIndices: rings.slice(0, -1).map((ring) => (end += ring.length)) };
}

export class Layers {
  #converter = new deck.JSONConverter({
    configuration: { classes: { ...deck }, enumerations: { COORDINATE_SYSTEM: deck.COORDINATE_SYSTEM } },
  });
  #marks = new Marks();
  #overlays = new WeakMap();
  #templates = remembered((json) => {
    const layers = JSON.parse(json).map((layer) => this.#convert(layer));
    return Object.fromEntries(layers.map((layer) => [layer.id, layer]));
  });
  // Wrapping draws every line twice, so it is kept for places that reach the far side of the globe.
  #wraps = remembered((places) => places.geographic && places.xy.some((value, at) => at % 2 === 0 && Math.abs(value) > 120));
  #radii = remembered(pointRadii);
  #colours = remembered(pointColours);
  #data = {
    points: remembered((xy, radii, colours) =>
      dots(xy, { getRadius: { value: radii, size: 1 }, getFillColor: rgba(colours) }),
    ),
    focus: remembered((xy, radii, focus) =>
      dots(pairsAt(xy, focus), { getRadius: { value: Float32Array.from(focus, (point) => radii[point]), size: 1 } }),
    ),
    lines: remembered((xy, assignment, siteXy, colours, lost) =>
      binary(assignment.length, {
        getSourcePosition: pairs(xy),
        getTargetPosition: pairs(lineEnds(xy, assignment, siteXy, lost)),
        getColor: rgba(colours),
      }),
    ),
    chain: remembered((xy) =>
      binary(xy.length / 2 - 1, { getSourcePosition: pairs(xy.slice(0, -2)), getTargetPosition: pairs(xy.slice(2)) }),
    ),
    sites: remembered((xy, frame, given, style) => dots(xy, { getFillColor: rgba(siteColours(frame, given, style)) })),
    candidates: remembered(dots),
  };

  /** All layers from the bottom up. `siteXy` is where the frame's sites are just now. */
  stack({ scene, style, frame, index, siteXy, shown, magnification, tiles, idle }) {
    const templates = this.#templates(JSON.stringify(style.layers));
    const { places, colours: given } = scene;
    const bind = (id, data, props = {}) => templates[id].clone({ data, wrapLongitude: this.#wraps(places), ...props });

    const growth = Math.min(Math.max(magnification ** 0.4, 0.6), 4);
    const radii = this.#radii(places);
    const colours = this.#colours(radii.length, frame, given, style);
    const siteSize = Math.min(siteRadius(frame?.colours.length ?? Math.max(scene.required.length, scene.today.length)) * growth, 8.5);
    const candidateXy = (places.candidates ?? places).xy;
    const mark = (id, candidates, getRadius, more) =>
      candidates.length && bind(id, dots(pairsAt(candidateXy, candidates)), { getRadius, ...more });
    const added = addedSites(frame, scene);
    const lost = scene.reach?.isContested ? frame?.beyond : null;
    const marked = places.candidates?.markedXy;
    const tint = (alpha) => (area) => [...(given ? style.idle : style.palette[frame.colours[area.site]]), alpha];
    const drawing = { scene, frame, style, siteXy, radii, growth, siteSize, shown, wrapLongitude: this.#wraps(places) };

    return [
      tiles,
      ...(idle && !scene.frames && scene.rules ? standIns(places, bind) : []),
      frame?.areas && shown.areas && bind("areas", frame.areas, {
        getPolygon: polygon,
        positionFormat: "XY",
        getFillColor: tint(given ? 0 : 40),
        getLineColor: tint(150),
        updateTriggers: { getFillColor: [!given], getLineColor: [!given] },
      }),
      ...this.#overlaid(scene, index, true),
      frame?.assignment && shown.lines && bind("lines", this.#data.lines(places.xy, frame.assignment, siteXy, colours, lost), {
        opacity: Math.min(Math.max(4 / Math.sqrt(radii.length), 0.035), 0.35),
        getWidth: radii.length < 300 ? 1.5 : 1,
      }),
      bind("points", this.#data.points(places.xy, radii, colours), { radiusScale: growth }),
      marked?.length && bind("candidates", this.#data.candidates(marked), {
        getRadius: 0.6 * siteRadius(marked.length / 2) * growth,
      }),
      ...this.#marks.onPoints(drawing),
      frame?.focus && bind("focus", this.#data.focus(places.xy, radii, frame.focus), { radiusScale: 1.15 * growth }),
      frame?.chain && siteXy.length > 2 && bind("chain", this.#data.chain(siteXy)),
      mark("excluded", scene.excluded, 5),
      frame && bind("sites", this.#data.sites(siteXy, frame, given, style), {
        getRadius: siteSize,
        getLineWidth: Math.min(0.3 * siteSize, 2),
      }),
      mark("required", scene.required, 1.4 * siteSize, { getLineWidth: 0.18 * siteSize }),
      added.length && bind("added", dots(pairsAt(siteXy, added)), { getRadius: Math.max(siteRadius(added.length), siteSize) + 1 }),
      ...this.#marks.onSites(drawing),
      ...this.#overlaid(scene, index, false),
      mark("selected", scene.selected == null ? [] : [scene.selected], siteSize + 7),
    ].filter(Boolean);
  }

  #overlaid(scene, index, below) {
    const present = scene.overlays.filter((overlay) => overlay.below === below && (overlay.steps?.includes(index) ?? true));
    return present.map(({ layer }) => {
      if (!this.#overlays.has(layer)) this.#overlays.set(layer, this.#convert(layer));
      return this.#overlays.get(layer).clone({ id: `overlay-${layer["@@type"]}-${layer.id}` });
    });
  }

  #convert(layer) {
    return this.#converter.convert({ layers: [layer] }).layers[0];
  }
}
