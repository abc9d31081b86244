// Light or dark, as chosen in the app's masthead. The manual's pages have no Mantine to set it.
(() => {
  const chosen = localStorage.getItem("mantine-color-scheme-value") ?? "auto";
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  document.documentElement.dataset.mantineColorScheme = chosen === "auto" ? system : chosen;
})();
