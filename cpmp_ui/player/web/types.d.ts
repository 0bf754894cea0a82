// What the Python half of the player sends to the browser. Coordinates are flat arrays of x, y pairs.

declare global {
  /** deck.gl, from pydeck's bundle, which comes without types. */
  const deck: any;
}

export type Rgb = number[];
export type Pair = [number, number];

export interface Places {
  geographic: boolean;
  bounds: number[];
  xy: Float64Array;
  names: string[];
  weight: Float64Array;
  demand: Float64Array | null;
  /** What the weights count; empty where that is unknown. */
  unit: string;
  /** Null where the candidates are the points. */
  candidates: { xy: Float64Array; markedXy: Float64Array; names: string[] } | null;
}

export interface SiteTotal {
  count: number;
  weight: number;
  load: number;
}

/** All parts of the points that are divided or only partly served. */
export interface Shares {
  point: Int32Array;
  site: Int32Array;
  share: Float32Array;
  distance: Float32Array;
}

export interface Frame {
  stage: string;
  label: string;
  seconds: number;
  /** What the step achieves, in its goal's words; empty if it is no plan. */
  figure: string;
  siteXy: Float64Array;
  sites: Int32Array | null;
  colours: Uint8Array;
  assignment?: Int16Array | Int32Array;
  /** 1 for each point that is served from beyond the reach. */
  beyond?: Uint8Array | null;
  // Only a finished plan has the rest.
  unit?: string;
  names?: string[];
  totals?: SiteTotal[];
  shares?: Shares | null;
  distances?: Float32Array;
  capacities?: Float64Array;
  areas?: object[];
}

export interface Style {
  ink: Rgb;
  paper: Rgb;
  idle: Rgb;
  alarm: Rgb;
  palette: Rgb[];
}

export interface Scene {
  places: Places;
  frames?: Frame[];
  colours?: { notes: string[] | null };
  required: number[];
  excluded: number[];
  today: number[];
  /** `radius` is in metres or the plane's unit; null where what is within reach is no circle. */
  reach: { text: string; radius: number | null; isContested: boolean } | null;
  /** The kinds of place that are marked by their first letter. */
  tags: { name: string; rgb: Rgb }[];
  selected?: number | null;
  step?: number | null;
  clickable?: boolean;
  rules?: Rules;
  /** When the last event that the server has handled was sent. */
  answered?: number | null;
  /** Names a search that plays by itself. */
  watch?: string | null;
  race?: { name: string; side: number } | null;
}

export interface Viewport {
  width: number;
  height: number;
  longitude: number;
  project(position: number[]): Pair;
  unproject(pixel: number[]): Pair;
}

/** Where a site stands. `candidate` is -1 off the candidates. */
export interface Spot {
  candidate: number;
  xy: Pair;
}

/** `axes` are those of the projection, for geographic places. `columns` is a matrix, candidate by candidate. */
export interface Measure {
  metric: string;
  scale: number;
  axes: Float64Array | null;
  columns: Float64Array | null;
}

/** What scene.py says about moving sites. */
export interface Rules {
  snaps: boolean;
  adds: boolean;
  /** Null where not everyone goes to the nearest site, or the distances are too many to send. */
  measure: Measure | null;
  goal: string;
  noun: string;
  unit: string;
  within: string;
  radius: number | null;
  farthest: number;
  allowUnserved: boolean;
  unservedCost: number;
  rate: number;
  openingCosts: Float64Array | null;
}

export interface Runner {
  name: string;
  /** What its curve measures. */
  quantity: string;
  colour: string;
  /** `value` is that of the plan on the map; null for a step that is no plan. */
  steps: { stage: string; seconds: number; value: number | null }[];
  /** Seconds, and the value of a step or a lower bound or both. */
  curve: [number, number | null, number | null][];
}

export interface Race {
  name: string;
  runners: Runner[];
}

/** As much of player.js as the typed modules use. */
export interface Player {
  root: HTMLElement;
  surface: HTMLElement;
  scene: Scene;
  frame: Frame | undefined;
  editor: import("./editing/editor.js").Editor;
  crosshair: import("./editing/crosshair.js").Crosshair;
  camera: { viewport: Viewport; zoomBy(change: number): void; panBy(right: number, down: number): void };
  replay: {
    frames: Frame[];
    index: number;
    isPlaying: boolean;
    step(change: number): void;
    follow(index: number): void;
    playFrom(index: number): void;
  };
  furniture: { showTooltip(lines: string[]): void };
  hover(pixel: { x: number; y: number }): void;
  onClick(event: object): void;
  redraw(): void;
}
