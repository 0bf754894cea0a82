// Steps through a lesson that was saved as one file; learn/saved.html holds its elements.

/** @import { Saved } from "./map.js" */
import { showSavedMap } from "./map.js";

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 */
const inNav = (tag) => [.../** @type {HTMLElement} */ (document.querySelector("nav")).getElementsByTagName(tag)];

/** @param {Saved} saved */
export async function showSlides(saved) {
  const showStep = await showSavedMap(saved);
  const slides = [...document.querySelectorAll("section")];
  const [[back, next], [slider], [counter]] = [inNav("button"), inNav("input"), inNav("output")];

  function show(change = 0) {
    slider.valueAsNumber += change; // the slider keeps it within the lesson
    const step = slider.valueAsNumber - 1;
    for (const [index, slide] of slides.entries()) slide.hidden = index !== step;
    [back.disabled, next.disabled] = [step === 0, step === slides.length - 1];
    counter.value = `${step + 1} of ${slides.length}`;
    showStep(step);
  }

  back.onclick = () => show(-1);
  next.onclick = () => show(1);
  slider.oninput = () => show();
  addEventListener("keydown", (event) => {
    const change = { ArrowLeft: -1, PageUp: -1, ArrowRight: 1, PageDown: 1 }[event.key];
    if (!change || event.defaultPrevented || event.altKey || event.metaKey) return;
    event.preventDefault();
    show(change);
  });
  show();
}
