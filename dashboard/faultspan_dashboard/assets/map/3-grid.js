// The grid on the map: its lines, stations and towers, and labels that never cover each other.
(() => {
  const { map } = faultspan;
  const SHORTEST_NAMED_PX = 170;
  const LABEL_CELL_PX = 64;

  // Each is the least value of its class, a name and a colour; for voltages also a width.
  const VOLTAGES = [[300, "#b5443c", 3], [200, "#3f8f4f", 2.2], [100, "#7b6fd0", 1.6], [40, "#a58520", 1.3], [0, "#7d8896", 1.1]];
  const RATES = [[10, "over 10", "#c81e3c"], [3, "3 to 10", "#ee7a21"], [1, "1 to 3", "#d1b000"], [1e-9, "under 1", "#4c9fd6"], [0, "no fault", "#8a93a0"]];
  const COVERAGES = {
    "all-ends-gps": ["all ends, on GPS", "#1f87cf"],
    "all-ends": ["all ends", "#00a078"],
    "some-ends": ["not every end", "#e69f00"],
    none: ["no recorder", "#c81e3c"],
  };

  map.decodeRoutes = (routes) => routes.map((route) => ({ ...route, ...map.path(route.points.map(map.project)) }));

  // A route's entry in the legend: its name, its colour and its width.
  map.styleOf = (route, colouring, rates) => {
    const [, colour, width] = VOLTAGES.find(([least_kv]) => route.kv >= least_kv);
    if (colouring === "coverage") return [...COVERAGES[route.coverage], width + 0.6];
    if (colouring === "rate") return [...RATES.find(([least]) => (rates?.[route.line] || 0) >= least).slice(1), width + 0.6];
    return [`${route.kv} kV`, colour, width];
  };

  map.legendOf = (routes, colouring) => {
    if (colouring === "coverage") return Object.values(COVERAGES);
    if (colouring === "rate") return RATES.map((entry) => entry.slice(1));
    return [...new Set(routes.map(({ kv }) => kv))].sort((one, other) => other - one).slice(0, 8).map((kv) => map.styleOf({ kv }));
  };

  map.paintRoutes = (pen, screen, routes, colouring, rates) => {
    const shown = routes.filter(({ box }) => screen.shows(box));
    const thinning = shown.length > 600 ? 0.55 : 1;
    const styleOf = (route) => map.styleOf(route, colouring, rates);
    for (const alike of Map.groupBy(shown, (route) => `${styleOf(route)} ${route.cable}`).values()) {
      const [, colour, width] = styleOf(alike[0]);
      map.stroke(pen, screen, alike, colour, (width + 2 * alike[0].cable) * thinning, alike[0].cable ? [4, 3] : []);
    }
  };

  // These return their labels.
  map.paintStations = (pen, screen, colours, stations, isSchematic) => {
    const shown = stations.map(({ name, point }) => ({ text: name, at: screen.at(point) })).filter(({ at }) => map.isOn(screen, at));
    const [wide, high] = shown.length > 400 ? [2.5, 2.5] : isSchematic ? [14, 4] : [6, 6];
    pen.fillStyle = colours.ink;
    for (const { at: [x, y] } of shown) pen.fillRect(x - wide / 2, y - high / 2, wide, high);
    return shown.length > 400 ? [] : shown.map((label) => ({ ...label, font: "600 12px", colour: colours.ink }));
  };

  map.paintTowers = (pen, screen, colours, towers) =>
    towers.map(({ name, point }) => {
      const at = screen.at(point);
      Object.assign(pen, { fillStyle: colours.land, strokeStyle: colours.ink, lineWidth: 1.2 });
      for (const draw of ["fillRect", "strokeRect"]) pen[draw](at[0] - 2.5, at[1] - 2.5, 5, 5);
      return { text: name, at, font: "11px", colour: colours.quiet };
    });

  map.lineLabels = (screen, colours, routes) => {
    const isLong = ({ box }) => screen.shows(box) && Math.hypot(box[2] - box[0], box[3] - box[1]) * screen.size > SHORTEST_NAMED_PX;
    return [...Map.groupBy(routes.filter(isLong), ({ line }) => line)].map(([text, [{ points }]]) => {
      const shown = points.map(screen.toPx).filter((at) => map.isOn(screen, at));
      const [one, other] = [shown[(shown.length - 1) >> 1], shown[shown.length >> 1]];
      return { text, at: shown.length > 1 ? [(one[0] + other[0]) / 2, (one[1] + other[1]) / 2] : [-1, -1], font: "italic 11px", colour: colours.quiet };
    });
  };

  map.isOn = (screen, [x, y]) => x >= 0 && y >= 0 && x <= screen.width && y <= screen.height;

  // In their order, each takes the first side of its point that is free, or is left out. Returns those placed.
  map.paintLabels = (pen, screen, colours, labels, obstacles) => {
    const taken = new Map();
    const cellsOf = (box) => {
      const [left, top, right, bottom] = box.map((px) => Math.floor(px / LABEL_CELL_PX));
      return Array.from({ length: (right - left + 1) * (bottom - top + 1) }, (_, n) => `${left + (n % (right - left + 1))} ${top + Math.floor(n / (right - left + 1))}`);
    };
    const take = (box) => cellsOf(box).forEach((cell) => taken.set(cell, [...(taken.get(cell) || []), box]));
    const meets = (a) => (b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
    const isFree = (box) => map.isOn(screen, box) && map.isOn(screen, box.slice(2)) && !cellsOf(box).some((cell) => taken.get(cell)?.some(meets(box)));
    obstacles.forEach(take);
    Object.assign(pen, { textAlign: "left", textBaseline: "top", strokeStyle: colours.land, lineWidth: 3, lineJoin: "round" });
    return labels.filter(({ at }) => map.isOn(screen, at)).flatMap(({ text, at: [x, y], font, colour }) => {
      Object.assign(pen, { font: `${font} system-ui`, fillStyle: colour });
      const [wide, high] = [pen.measureText(text).width + 4, 14];
      const corners = [7, 17].flatMap((gap) => [[x + gap, y - high / 2], [x - wide - gap, y - high / 2], [x - wide / 2, y - high - gap], [x - wide / 2, y + gap]]);
      const box = corners.map(([left, top]) => [left, top, left + wide, top + high]).find(isFree);
      if (!box) return [];
      take(box);
      for (const write of ["strokeText", "fillText"]) pen[write](text, box[0] + 2, box[1] + 1);
      return [{ text, box }];
    });
  };
})();
