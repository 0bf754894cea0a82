// Plays a search that the user has asked to watch, while its frames are still arriving.

/** @import { Player, Scene } from "../types.js" */

const STORED = "cpmp.watched";
let watched = "";

/**
 * Whether this search has not begun to play in this tab, also before a reload or a visit to another page.
 * @param {string} token
 */
function isNew(token) {
  let earlier = watched;
  watched = token;
  try {
    earlier = sessionStorage.getItem(STORED) ?? earlier;
    sessionStorage.setItem(STORED, token);
  } catch {
    // Storage is switched off: the search plays again after a reload.
  }
  return earlier !== token;
}

/**
 * Run `load`, which gives the replay the scene's frames. A watched search then plays from its start, or goes
 * on from the moment that it had reached. It stays paused there if the user has paused it.
 * @param {Player["replay"]} replay
 * @param {Scene} scene
 * @param {() => void} load
 */
export function keepWatching(replay, { watch }, load) {
  const { frames, index, isPlaying } = replay;
  const isSameSearch = watch === watched;
  load();
  if (!watch || replay.frames === frames || replay.frames.length === 0) return;
  if (isNew(watch)) return replay.playFrom(0);
  if (!isSameSearch || !frames[index]) return;
  const reached = replay.frames.findLastIndex(({ seconds }) => seconds <= frames[index].seconds);
  if (isPlaying || index === frames.length - 1) replay.playFrom(Math.min(reached + 1, replay.frames.length - 1));
  else replay.step(reached - replay.index);
}
