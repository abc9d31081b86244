// Dash's polyfill replaces these with much slower versions, and Plotly calls them for every colour and size.
// This script runs ahead of it, and puts the browser's own back.
(() => {
  const { parseFloat } = window;
  const { trim } = String.prototype;
  document.addEventListener("DOMContentLoaded", () => {
    window.parseFloat = Number.parseFloat = parseFloat;
    String.prototype.trim = trim;
  });
})();
