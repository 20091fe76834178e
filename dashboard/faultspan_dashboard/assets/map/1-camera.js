// Web Mercator, as tiles have it. The world is a unit square, and a camera has its centre and its size in pixels.
(() => {
  const map = (faultspan.map = {});
  const { clamp } = faultspan;
  const EQUATOR_KM = 40075;
  const SIZES_PX = [500, 2 ** 26];

  map.project = ([lat, lon]) => [lon / 360 + 0.5, 0.5 - Math.asinh(Math.tan((clamp(lat, -85, 85) * Math.PI) / 180)) / (2 * Math.PI)];
  map.unproject = ([x, y]) => [(Math.atan(Math.sinh(2 * Math.PI * (0.5 - y))) * 180) / Math.PI, (x - 0.5) * 360];

  map.boxOf = (points) =>
    points.reduce(([left, top, right, bottom], [x, y]) => [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)], [9, 9, -9, -9]);

  map.path = (points) => ({ points, box: map.boxOf(points) });

  map.kmPerPx = ({ x, y, size }) => (EQUATOR_KM * Math.cos((map.unproject([x, y])[0] * Math.PI) / 180)) / size;

  // The camera that shows all these latitudes and longitudes, and at least so many km.
  map.fit = (places, [width, height], least_km) => {
    const [left, top, right, bottom] = map.boxOf(places.map(map.project));
    const centre = { x: (left + right) / 2, y: (top + bottom) / 2 };
    const least = least_km / map.kmPerPx({ ...centre, size: 1 });
    const size = 0.84 * Math.min(width / Math.max(right - left, least), height / Math.max(bottom - top, least));
    return { ...centre, size: clamp(size, ...SIZES_PX) };
  };

  // What is at that offset from the centre, in pixels, stays there.
  map.zoomed = (camera, by, [dx, dy] = [0, 0]) => {
    const size = clamp(camera.size * by, ...SIZES_PX);
    const shift = 1 / camera.size - 1 / size;
    return { x: clamp(camera.x + dx * shift, 0, 1), y: clamp(camera.y + dy * shift, 0, 1), size };
  };

  map.screen = ({ x, y, size }, width, height) => {
    const box = [x - width / 2 / size, y - height / 2 / size, x + width / 2 / size, y + height / 2 / size];
    const toPx = (point) => [(point[0] - box[0]) * size, (point[1] - box[1]) * size];
    return {
      box,
      size,
      width,
      height,
      toPx,
      at: (place) => toPx(map.project(place)),
      shows: ([left, top, right, bottom]) => left <= box[2] && right >= box[0] && top <= box[3] && bottom >= box[1],
    };
  };

  map.windowOf = (camera, [width, height]) => {
    const { box } = map.screen(camera, width, height);
    const [[north, west], [south, east]] = [box.slice(0, 2), box.slice(2)].map(map.unproject);
    const degrees = (value, most) => clamp(value, -most, most).toFixed(5);
    return { south: degrees(south, 90), north: degrees(north, 90), west: degrees(west, 180), east: degrees(east, 180) };
  };

  // Adds the paths that are in view to the pen's, without the points that fall on one pixel.
  map.trace = (pen, screen, paths) => {
    pen.beginPath();
    for (const { points } of paths.filter(({ box }) => screen.shows(box))) {
      let last = screen.toPx(points[0]);
      pen.moveTo(...last);
      for (const point of points) {
        const next = screen.toPx(point);
        if (Math.abs(next[0] - last[0]) + Math.abs(next[1] - last[1]) > 1) pen.lineTo(...(last = next));
      }
    }
  };

  map.stroke = (pen, screen, paths, colour, width, dashes = []) => {
    map.trace(pen, screen, paths);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round", lineCap: dashes.length ? "butt" : "round" });
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  };
})();
