// Draws each chart from the JSON that follows it, in the reader's light or dark theme.
function draw() {
  const theme = getComputedStyle(document.documentElement);
  const colour = (name) => theme.getPropertyValue(name).trim();
  const touch = matchMedia("(pointer: coarse)").matches;
  const axis = {
    gridcolor: colour("--rule"),
    zerolinecolor: colour("--soft"),
    automargin: true,
    ticklabelstandoff: 4,
    fixedrange: touch, // a finger on a chart scrolls the page
    title: { standoff: 8 },
  };
  const layout = {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: "system-ui, sans-serif", color: colour("--soft") },
    hoverlabel: { bgcolor: colour("--card"), font: { color: colour("--text") }, namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    xaxis: axis,
    yaxis: axis,
  };
  for (const chart of document.querySelectorAll(".chart")) {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    const own = { height: 340, ...figure.layout, template: { layout } };
    Plotly.react(chart, figure.data, own, { responsive: true, displayModeBar: false });
  }
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
draw();
