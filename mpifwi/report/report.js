// A panel holds one chart for each stage of its run. A run with fewer stages stays on its last.
const slider = document.getElementById("stage");

function showStage() {
  for (const panel of document.querySelectorAll(".stages")) {
    const shown = Math.min(slider.valueAsNumber, panel.children.length - 1);
    [...panel.children].forEach((chart, stage) => (chart.hidden = stage !== shown));
  }
}

slider.addEventListener("input", showStage);
showStage();
