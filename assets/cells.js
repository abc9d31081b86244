// The numbers in the cells of a grid. Plotly's own take a third of a picture's time, and are used only in downloads.
(() => {
  const SVG = "http://www.w3.org/2000/svg";
  const ENTITIES = { "&lt;": "<", "&gt;": ">", "&#123;": "{", "&amp;": "&" }; // those of plots.plain
  const LINE_HEIGHT = 1.3;
  const DARKEST_FOR_DARK_TYPE = 128; // brightness, of 255
  const pen = document.createElement("canvas").getContext("2d");

  const isCells = (trace) => trace.meta === "cells";

  function withoutNumbers(figure) {
    if (!figure.data.some(isCells)) return figure;
    return { ...figure, data: figure.data.map((trace) => (isCells(trace) ? { ...trace, texttemplate: "" } : trace)) };
  }

  function brightness(colour) {
    pen.fillStyle = colour; // It reads back as #rrggbb.
    const [red, green, blue] = pen.fillStyle.match(/\w\w/g).map((hex) => parseInt(hex, 16));
    return 0.299 * red + 0.587 * green + 0.114 * blue;
  }

  // From a cell's value to the colour of type that can be read on it.
  function inkFor({ colorscale, zmin, zmax }) {
    const stops = colorscale.map(([share, colour]) => ({ share, level: brightness(colour) }));
    return (value) => {
      const share = Math.min(Math.max((value - zmin) / (zmax - zmin) || 0, 0), 1);
      const next = Math.max(stops.findIndex((stop) => stop.share >= share), 1);
      const [low, high] = stops.slice(next - 1, next + 1);
      const level = low.level + (high.level - low.level) * ((share - low.share) / (high.share - low.share) || 0);
      return level < DARKEST_FOR_DARK_TYPE ? "#ffffff" : "#1d2329";
    };
  }

  function svg(tag, attributes, ...children) {
    const node = document.createElementNS(SVG, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }

  function numbers({ trace, z }, layout, givenInk) {
    const [across, up] = [trace.xaxis, trace.yaxis].map((id) => layout[`${id[0]}axis${id.slice(1)}`]);
    const cells = trace.text
      .flatMap((texts, row) => texts.map((text, column) => ({ row, column, text: text.replace(/&[#\w]+;/g, (entity) => ENTITIES[entity] ?? entity) })))
      .filter(({ text }) => text);
    const [width, height] = [across, up].map((axis) => Math.abs(axis.c2p(1) - axis.c2p(0)) - 1);
    const longest = Math.max(...cells.map(({ text }) => text.length));
    const size = Math.floor(Math.min(width / ((longest * LINE_HEIGHT) / 2), height / LINE_HEIGHT, layout.font.size));
    const ink = givenInk ? () => givenInk : inkFor(trace);
    const label = ({ row, column, text }) =>
      svg("text", { x: Math.round(across.c2p(column)), y: Math.round(up.c2p(row)) + 0.35 * size, fill: ink(z[row][column]) }, text);
    const style = { class: "cell-numbers", "text-anchor": "middle", "font-size": size, "font-family": layout.font.family };
    return svg("g", style, ...(size > 0 ? cells.map(label) : []));
  }

  function showNumbers(plot) {
    for (const old of plot.querySelectorAll(".cell-numbers")) old.remove();
    for (const node of plot.querySelectorAll("g.hm")) {
      const [drawn] = node.__data__;
      if (!isCells(drawn.trace) || drawn.trace.texttemplate) continue;
      node.append(numbers(drawn, plot._fullLayout, plot.data[drawn.trace.index].textfont?.color));
    }
  }

  window.dash_clientside = { ...window.dash_clientside, cells: { withoutNumbers, showNumbers } };
})();
