// The page's sections start once they are all parsed. Each has its data in a script element.

addEventListener("DOMContentLoaded", () => {
  const starts = { audit: showAudit, window: showWindow, has: showStrategies };
  for (const section of document.querySelectorAll("section")) {
    const data = JSON.parse(section.querySelector("script").textContent);
    starts[section.dataset.kind](section, data);
  }
});
