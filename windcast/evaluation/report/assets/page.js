// Brings a page to life: draws its charts, and reloads it if a server made it.

const states = new Map(); // by a chart's title, its zoom and hidden marks
const picked = new Map(); // by a chart's title, the name of its view

function drawCharts() {
  for (const figure of document.querySelectorAll("figure")) {
    const views = JSON.parse(figure.dataset.views), title = figure.querySelector("h3").textContent;
    const box = figure.querySelector(".drawing"), select = figure.querySelector("select");
    const pick = (name) => [...(select?.options ?? [])].find((option) => option.text === name && (option.selected = true));
    let state = states.get(title) ?? {}, drawnWidth = 0;
    if (!state.isZoomed) delete state.range; // so that a reloaded chart moves on with the time
    const draw = () => {
      drawnWidth = box.clientWidth;
      states.set(title, state);
      box.replaceChildren();
      drawPlot(box, views[select?.selectedIndex ?? 0], state);
    };
    const showPicked = () => {
      picked.set(title, select.selectedOptions[0].text);
      state = {};
      draw();
    };
    pick(picked.get(title));
    // Every chart that has the view follows, so that one station is seen throughout.
    figure.addEventListener("follow", (event) => pick(event.detail) && showPicked());
    select?.addEventListener("change", () => {
      const detail = select.selectedOptions[0].text;
      showPicked();
      for (const other of document.querySelectorAll("figure")) {
        if (other !== figure) other.dispatchEvent(new CustomEvent("follow", { detail }));
      }
    });
    // Drawing changes the height, which an observer must not do in its own turn.
    new ResizeObserver(() => box.clientWidth && box.clientWidth !== drawnWidth && setTimeout(draw)).observe(box);
    if (box.clientWidth) draw();
  }
  // A sandboxed frame may refuse to follow even a link to its own page.
  for (const link of document.querySelectorAll("nav a")) {
    link.onclick = (event) => {
      event.preventDefault();
      document.querySelector(link.getAttribute("href")).scrollIntoView();
    };
  }
}

// The page is replaced in place, so zoom and scrolling stay, and a server that is down leaves the old page with a warning.
let timer;
async function reload() {
  clearTimeout(timer);
  try {
    const answer = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout(60000) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (!page.body.dataset.reload) throw Error("This is not one of our pages.");
    const unfolded = new Set([...document.querySelectorAll("details[open]")].map((each) => each.id));
    for (const each of page.querySelectorAll("details")) each.open = unfolded.has(each.id);
    const scrolled = scrollY;
    document.title = page.title;
    document.body.replaceWith(page.body);
    drawCharts();
    scrollTo(0, scrolled);
  } catch {
    document.getElementById("unreachable").hidden = false;
  }
  reloadLater();
}

function reloadLater() {
  clearTimeout(timer);
  timer = setTimeout(reload, 1000 * document.body.dataset.reload);
}

drawCharts();
addEventListener("scroll", hideTip);
addEventListener("pointerdown", hideTip, true);
if (document.body.dataset.reload) {
  reloadLater();
  document.addEventListener("visibilitychange", () => document.hidden || reload());
}
