// Faults on the map: the stretches to patrol, a shape for each verdict, and counts where they crowd.
(() => {
  const { map, make } = faultspan;

  // By verdict: its colour, its shape and its letter, as every other drawing has them.
  const VERDICTS = JSON.parse(document.querySelector("meta[name=faultspan-verdicts]").content);
  // A circle has none.
  const CORNERS = {
    diamond: [
      [0, -1.25],
      [1.25, 0],
      [0, 1.25],
      [-1.25, 0],
    ],
    "triangle-up": [
      [0, -1.35],
      [1.25, 0.9],
      [-1.25, 0.9],
    ],
    x: [
      [0, -0.5],
      [0.7, -1.2],
      [1.2, -0.7],
      [0.5, 0],
      [1.2, 0.7],
      [0.7, 1.2],
      [0, 0.5],
      [-0.7, 1.2],
      [-1.2, 0.7],
      [-0.5, 0],
      [-1.2, -0.7],
      [-0.7, -1.2],
    ],
    square: [
      [-0.9, -0.9],
      [0.9, -0.9],
      [0.9, 0.9],
      [-0.9, 0.9],
    ],
  };
  map.VERDICTS = VERDICTS;
  map.Verdict = ({ name }) =>
    make(
      "span",
      { className: "verdict" },
      make("span", { style: { color: VERDICTS[name][0] } }, VERDICTS[name][2]),
      ` ${name}`,
    );

  function circle(pen, [x, y], radius, from = 0, to = 1) {
    pen.beginPath();
    pen.arc(x, y, radius, 2 * Math.PI * (from - 0.25), 2 * Math.PI * (to - 0.25));
  }

  function paintSign(pen, colours, verdict, at, radius) {
    const [colour, shape] = VERDICTS[verdict];
    const corners = CORNERS[shape];
    if (corners) {
      pen.beginPath();
      for (const [x, y] of corners) pen.lineTo(at[0] + x * radius, at[1] + y * radius);
      pen.closePath();
    } else circle(pen, at, radius);
    Object.assign(pen, { fillStyle: colour, strokeStyle: colours.land, lineWidth: 3 });
    pen.stroke();
    pen.fill();
  }

  map.stretchLayers = (fault, isChosen, magnified) => {
    const drawn = (stretches, width, opacity) =>
      stretches.length > 0 &&
      map.line(stretches, VERDICTS[fault.verdict][0], width * magnified, { opacity, pane: "trouble" });
    return [
      drawn(fault.unlisted_stretches, 5, 0.28),
      ...fault.places.map(({ stretches }, n) => drawn(stretches, isChosen ? 14 : 9, n ? 0.28 : 0.6)),
    ];
  };

  // These return what can be pointed at.
  map.paintFault = (pen, screen, colours, fault, isChosen) => {
    pen.globalAlpha = 0.5;
    for (const [number, { point }] of fault.places.entries()) {
      if (point && (number || `${point}` !== `${fault.point}`))
        paintSign(pen, colours, fault.verdict, screen.at(point), 4);
    }
    pen.globalAlpha = 1;
    if (!fault.point) return [];
    const [at, radius] = [screen.at(fault.point), isChosen ? 9 : fault.status === "closed" ? 5 : 7];
    paintSign(pen, colours, fault.verdict, at, radius);
    if (isChosen || fault.line_is_out) {
      circle(pen, at, radius + 7);
      Object.assign(pen, { strokeStyle: fault.line_is_out ? colours.out : colours.ink, lineWidth: 2 });
      pen.stroke();
    }
    return [
      {
        at,
        radius: radius + 4,
        fault,
        title: `${fault.line || fault.bus}: ${fault.where}\n${fault.verdict}, ${fault.when}`,
      },
    ];
  };

  // The chosen fault's places carry the numbers of its card.
  map.visitLabels = (screen, colours, fault) =>
    (fault?.places.length > 1 ? fault.places : []).flatMap(({ point }, n) =>
      point ? [{ text: `${n + 1}`, at: screen.at(point), font: "700 13px", colour: colours.ink }] : [],
    );

  map.paintCount = (pen, screen, colours, count) => {
    const shares = Object.entries(count.by_verdict);
    const total = shares.reduce((sum, [, n]) => sum + n, 0);
    const [at, radius] = [screen.at(count.point), Math.min(8 + 2.4 * Math.log10(total), 14)];
    circle(pen, at, radius);
    pen.fillStyle = colours.card;
    pen.fill();
    let done = 0;
    for (const [verdict, n] of shares) {
      circle(pen, at, radius, done / total, (done + n) / total);
      done += n;
      Object.assign(pen, { strokeStyle: VERDICTS[verdict][0], lineWidth: 3, lineCap: "butt" });
      pen.stroke();
    }
    Object.assign(pen, {
      fillStyle: colours.ink,
      font: "600 10px system-ui",
      textAlign: "center",
      textBaseline: "middle",
    });
    pen.fillText(total < 1000 ? total : `${Math.round(total / 1000)}k`, at[0], at[1] + 0.5);
    return [
      {
        at,
        radius: radius + 2,
        count,
        total,
        title: shares.map(([verdict, n]) => `${n} ${verdict}`).join("\n"),
      },
    ];
  };

  map.paintSpot = (pen, screen, spot) => {
    const at = screen.at(spot.point);
    circle(pen, at, 22);
    Object.assign(pen, { fillStyle: "rgba(139,47,201,0.16)", strokeStyle: "#8b2fc9", lineWidth: 2 });
    pen.fill();
    pen.stroke();
    const filter = {
      line: spot.line,
      from_km: spot.low_km - 0.5,
      to_km: spot.high_km + 0.5,
      status: undefined,
    };
    return [
      {
        at,
        radius: 23,
        count: { point: spot.point, filter },
        title: `${spot.faults} faults at one place on ${spot.line}${spot.towers ? `, towers ${spot.towers.join(" to ")}` : ""}`,
      },
    ];
  };

  map.paintStrokes = (pen, screen, strokes) => {
    Object.assign(pen, { strokeStyle: "#d9a400", lineWidth: 1.4 });
    pen.beginPath();
    for (const { point, count } of strokes) {
      const [[x, y], size] = [screen.at(point), Math.min(2 + Math.log2(count), 5)];
      pen.moveTo(x + size * 0.6, y - size * 1.5);
      for (const [dx, dy] of [
        [-0.6, 0.2],
        [0.6, -0.2],
        [-0.6, 1.5],
      ])
        pen.lineTo(x + dx * size, y + dy * size);
    }
    pen.stroke();
  };
})();
