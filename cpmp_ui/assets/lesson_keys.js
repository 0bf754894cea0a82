// Keeps the keys that step a lesson working in front of a class.

/** @type {Record<string, string>} A presenter's remote control sends these, or the arrow keys. */
const BUTTONS = { PageUp: ".st-key-learn-back button", PageDown: ".st-key-learn-next button" };
const TAKING_ARROWS = ".st-key-learn-lesson, .st-key-learn-body [data-testid=stSlider]";

/**
 * The list of lessons and the sliders take the arrow keys while they have the focus. They keep it only for
 * keyboard users. A slider may be let go of anywhere on the page.
 * @param {PointerEvent} event
 */
function leaveAfterUse({ target }) {
  if (!(target instanceof Element) || !target.closest(TAKING_ARROWS)) return;
  const leave = () => document.activeElement instanceof HTMLElement && document.activeElement.blur();
  document.addEventListener("pointerup", () => setTimeout(leave), { capture: true, once: true });
}

/**
 * Comes before any slider, which would move on these keys.
 * @param {KeyboardEvent} event
 */
function turnPage(event) {
  const button = event.key in BUTTONS && document.querySelector(BUTTONS[event.key]);
  if (!(button instanceof HTMLElement) || event.ctrlKey) return;
  event.preventDefault();
  event.stopPropagation();
  button.click();
}

export default function () {
  const ended = new AbortController();
  const options = { capture: true, signal: ended.signal };
  document.addEventListener("pointerdown", leaveAfterUse, options);
  document.addEventListener("keydown", turnPage, options);
  return () => ended.abort();
}
