"use strict";

const cases = JSON.parse(document.getElementById("cases").textContent);
const picker = document.getElementById("picker");

function showHeatMap() {
  const chosen = cases[document.getElementById("case").selectedIndex];
  const views = document.getElementById("view");
  const view = chosen.views[views.selectedIndex];
  const texts = view.cells.split("|");
  document.querySelectorAll("#heat td").forEach((cell, i) => {
    cell.textContent = texts[i];
    cell.className = `shade-${view.shades[i]}`;
  });
  document.getElementById("heat-title").textContent = views.value;
  document.getElementById("heat-case").textContent = `${chosen.name}. ${chosen.result}`;
  document.getElementById("heat-darkest").textContent = view.darkest;
  document.getElementById("heat-note").textContent = view.note;
}

picker.addEventListener("change", showHeatMap);
// Where scripts are blocked the picker stays hidden, and the headline case still shows.
picker.hidden = false;
