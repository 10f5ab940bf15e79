// A panel holds one chart for each step of its slider. One with fewer steps stays on its last.
for (const part of document.querySelectorAll(".stepped")) {
  const slider = part.querySelector("input");

  function showStep() {
    for (const panel of part.querySelectorAll(".stages")) {
      const shown = Math.min(slider.valueAsNumber, panel.children.length - 1);
      [...panel.children].forEach((chart, step) => (chart.hidden = step !== shown));
    }
  }

  slider.addEventListener("input", showStep);
  showStep();
}
