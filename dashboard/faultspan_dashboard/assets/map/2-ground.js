// What lies under the grid: land and water, tiles where they are set, and the utility's own layers.
(() => {
  const { map } = faultspan;
  const MOST_TILES = 200;
  const COARSE_KM_PER_PX = 0.03; // closer up, a coast that is good to some kilometres would mislead

  // Joins each ring's arcs, which hold steps between points on a lattice.
  map.decodeBase = ({ transform: { scale, translate }, arcs, layers }) => {
    const decoded = arcs.map((steps) => {
      let [x, y] = [0, 0];
      return steps.map(([dx, dy]) => [(y += dy) * scale[1] + translate[1], (x += dx) * scale[0] + translate[0]]);
    });
    const pathsOf = (numbers) => {
      const points = numbers.flatMap((n) => (n < 0 ? decoded[~n].toReversed() : decoded[n])).map(map.project);
      // A ring that crosses the date line goes on beyond the world's edge, and is drawn at both edges.
      points.forEach((point, n) => n && (point[0] -= Math.round(point[0] - points[n - 1][0])));
      const [first, last] = [points[0], points.at(-1)];
      if (Math.abs(first[0] - last[0]) > 0.5) points.push([last[0], 1], [first[0], 1]); // round the pole
      const whole = map.path(points);
      const shifts = [whole.box[0] < 0 && 1, whole.box[2] > 1 && -1].filter(Boolean);
      return [whole, ...shifts.map((by) => map.path(points.map(([x, y]) => [x + by, y])))];
    };
    return Object.fromEntries(Object.entries(layers).map(([name, rings]) => [name, rings.flatMap(pathsOf)]));
  };

  map.paintBase = (pen, screen, colours, base, km_per_px) => {
    const isShown = base && km_per_px > COARSE_KM_PER_PX;
    pen.fillStyle = isShown ? colours.water : colours.land;
    pen.fillRect(0, 0, screen.width, screen.height);
    if (!isShown) return;
    for (const [paths, colour] of [[base.land, colours.land], [base.lakes, colours.water]]) {
      map.trace(pen, screen, paths);
      pen.fillStyle = colour;
      pen.fill();
    }
    map.stroke(pen, screen, base.rivers, colours.water, 2.2);
    map.stroke(pen, screen, base.borders, colours.border, 1.4, [7, 3, 2, 3]);
  };

  const tiles = new Map();

  map.paintTiles = (pen, screen, template, onLoad) => {
    const zoom = faultspan.clamp(Math.round(Math.log2(screen.size / 256)), 0, 19);
    const count = 2 ** zoom;
    const [left, top, right, bottom] = screen.box.map((edge) => faultspan.clamp(Math.floor(edge * count), 0, count - 1));
    for (let x = left; x <= right; x++) {
      for (let y = top; y <= bottom; y++) {
        const url = template.replace("{z}", zoom).replace("{x}", x).replace("{y}", y);
        const image = tiles.get(url) || Object.assign(new Image(), { onload: onLoad, src: url });
        tiles.delete(url);
        tiles.set(url, image); // the last used is the last to be dropped
        const side = screen.size / count + 0.5;
        if (image.naturalWidth) pen.drawImage(image, ...screen.toPx([x / count, y / count]), side, side);
      }
    }
    for (const url of [...tiles.keys()].slice(0, -MOST_TILES)) tiles.delete(url);
  };

  map.decodeLayer = ({ shapes }) => shapes.map(({ parts, ...shape }) => ({ ...shape, paths: parts.map((part) => map.path(part.map(map.project))) }));

  // Returns the shapes' labels.
  map.paintLayer = (pen, screen, colours, shapes) =>
    shapes.flatMap(({ name, kind, paths }) => {
      const { points, box } = paths[0];
      pen.fillStyle = colours.layer;
      if (kind === "points") {
        for (const [x, y] of points.map(screen.toPx)) pen.fillRect(x - 2.5, y - 2.5, 5, 5);
      } else {
        map.stroke(pen, screen, paths, colours.layer, 1.2);
        pen.globalAlpha = 0.14;
        if (kind === "area") pen.fill("evenodd");
        pen.globalAlpha = 1;
      }
      const at = screen.toPx(kind === "area" ? [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2] : points[points.length >> 1]);
      return name ? [{ text: name, at, font: "italic 11px", colour: colours.layer }] : [];
    });
})();
