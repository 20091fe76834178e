// The wall screen. It asks the API by itself, and so comes back by itself after any outage.
(() => {
  const { map, make } = faultspan;
  const POLL_MS = 3000;
  const STALE_MS = 15000;
  const STORM_DWELL_MS = 30000; // in a storm, a fault stays large for this long
  const TURN_MS = 8000; // for which each page of a long list stays
  const FEW_FAULTS = 5; // with more, the list gets the room
  const NAMED_SOURCES = 3;
  const AROUND_KM = 45;

  function age(ms) {
    const minutes = Math.max(Math.floor(ms / 6e4), 0);
    if (minutes < 60) return minutes ? `${minutes} min` : `${Math.max(Math.floor(ms / 1e3), 0)} s`;
    return minutes < 2880
      ? `${Math.floor(minutes / 60)} h ${minutes % 60} min`
      : `${Math.floor(minutes / 1440)} days`;
  }

  function useWall(api, view) {
    const [heard, setHeard] = React.useState({});
    React.useEffect(() => {
      let [timer, release, isOn] = [null, null, true];
      const poll = async () => {
        try {
          const wall = await faultspan.call(`${api}/wall?view=${view}`, {
            signal: AbortSignal.timeout(STALE_MS),
          });
          release ||= wall.release;
          if (release !== wall.release) location.reload();
          setHeard({ wall, at: Date.now() });
        } catch ({ isPassing, message }) {
          setHeard((last) => ({ ...last, problem: isPassing ? "" : message }));
        }
        if (isOn) timer = setTimeout(poll, POLL_MS);
      };
      poll();
      return () => {
        isOn = false;
        clearTimeout(timer);
      };
    }, []);
    return heard;
  }

  function useFeatured(wall) {
    const held = React.useRef({}).current;
    const still =
      wall?.is_storm &&
      Date.now() - held.since < STORM_DWELL_MS &&
      wall.faults.find(({ id }) => id === held.id);
    const featured = still || wall?.newest;
    if (featured?.id !== held.id) Object.assign(held, { id: featured?.id, since: Date.now() });
    return featured;
  }

  function Featured({ fault, ageOf }) {
    if (!fault) return make("section", { className: "featured calm" }, make("h1", null, "No open fault"));
    const [[first], others] = [fault.places, fault.place_count - 1];
    return make(
      "section",
      { className: "featured", style: { borderColor: map.VERDICTS[fault.verdict][0] } },
      make(
        "p",
        { className: "quiet" },
        [fault.when, ageOf(fault) && `${ageOf(fault)} ago`].filter(Boolean).join(" · "),
      ),
      make(
        "h1",
        { style: { fontSize: `${faultspan.clamp(36 / map.nameOf(fault).length, 1.2, 2.5)}em` } },
        map.nameOf(fault),
      ),
      make("p", { className: "where" }, first?.towers ? `Towers ${first.towers.join(" to ")}` : fault.where),
      make(
        "p",
        null,
        first?.towers ? fault.where : first?.text,
        others > 0 && make("strong", null, `, or ${others} more ${others > 1 ? "places" : "place"}`),
      ),
      make(
        "p",
        null,
        make(map.Verdict, { name: fault.verdict }),
        [fault.fault_type, fault.kv && `${fault.kv} kV`, fault.medium === "overhead" && "overhead"]
          .filter(Boolean)
          .map((text) => ` · ${text}`),
      ),
      map.cableText(fault) && make("p", { className: "alarm" }, map.cableText(fault)),
      make("p", { className: fault.line_is_out ? "alarm out" : "" }, map.recloseText(fault)),
    );
  }

  function pagesOf(rows, height_px) {
    const pages = [];
    for (const row of rows) {
      const top = pages.at(-1)?.[0].offsetTop ?? -Infinity;
      if (row.offsetTop + row.offsetHeight - top > height_px) pages.push([]);
      pages.at(-1).push(row);
    }
    return pages;
  }

  // Turns the rows that do not fit, page after page. The first `outCount` stay while they leave
  // room. Returns which page is shown, of how many.
  function usePages(list, outCount) {
    const [turn, setTurn] = React.useState([1, 1]);
    React.useLayoutEffect(() => {
      const [rows, height_px] = [[...list.current.children], list.current.clientHeight];
      const tallest_px = Math.max(...rows.slice(outCount).map((row) => row.offsetHeight));
      const staying = rows[outCount]?.offsetTop + tallest_px <= height_px ? outCount : 0;
      const top_px = rows[staying]?.offsetTop ?? 0;
      const pages = pagesOf(rows.slice(staying), height_px - top_px);
      const shown = Math.floor(Date.now() / TURN_MS) % (pages.length || 1);
      for (const row of rows) Object.assign(row.style, { visibility: "", translate: "" });
      for (const [number, own] of pages.entries()) {
        for (const row of own)
          Object.assign(row.style, {
            visibility: number === shown ? "" : "hidden",
            translate: `0 ${top_px - own[0].offsetTop}px`,
          });
      }
      if (`${turn}` !== `${[shown + 1, pages.length]}`) setTurn([shown + 1, pages.length]);
    });
    return turn;
  }

  function Open({ wall, ageOf }) {
    const list = React.useRef();
    const [page, pages] = usePages(list, wall.faults.filter(({ line_is_out }) => line_is_out).length);
    const row = (fault) =>
      make(
        "li",
        { key: fault.id },
        make("span", { className: "out" }, map.outText(fault)),
        make("strong", null, map.linesOf(fault)),
        make(
          "span",
          null,
          make(
            "span",
            { style: { color: map.VERDICTS[fault.verdict][0] }, title: fault.verdict },
            map.VERDICTS[fault.verdict][2],
          ),
          ` ${map.whereOf(fault)}`,
        ),
        make(
          "span",
          { className: "quiet number" },
          map.STATUSES[fault.status],
          make("br"),
          ageOf(fault) || "undated",
        ),
      );
    const lines = `${wall.lines_out} ${wall.lines_out === 1 ? "line" : "lines"} out`;
    const more = wall.open_faults - wall.faults.filter(({ status }) => status !== "closed").length;
    const remarks = [pages > 1 && ` · page ${page} of ${pages}`, more > 0 && ` · ${more} older not listed`];
    return make(
      "section",
      { className: "open" },
      make(
        "h2",
        null,
        wall.is_storm && "Storm · ",
        `${lines} · ${wall.open_faults} open`,
        make("span", { className: "quiet" }, ...remarks),
      ),
      make("ul", { ref: list }, wall.faults.map(row)),
    );
  }

  function Health({ wall, at, problem, now, isSimulated }) {
    const isStale = !at || Date.now() - at > STALE_MS;
    const part = (isBad, text, title) => make("span", { className: isBad ? "alarm" : "", title }, text);
    const silent = wall?.silent_recorders || [];
    const recorders =
      silent.length > 1
        ? `${silent.length} recorders missed their last fault`
        : silent.length
          ? `${silent[0]} missed its last fault`
          : "No recorder missed a fault";
    return make(
      "footer",
      null,
      isSimulated && part(true, "Simulated"),
      part(
        isStale,
        at
          ? `${isStale ? "NO CONTACT. " : ""}Server heard ${age(Date.now() - at)} ago. ${problem || ""}`
          : problem || "Asking the server…",
      ),
      wall &&
        !isStale &&
        part(
          !wall.workers_are_alive,
          wall.workers_are_alive ? "Workers alive" : "WORKERS DOWN: no fault is being located",
        ),
      wall?.silent_sources.length > 0 &&
        part(
          true,
          `SILENT: ${wall.silent_sources.slice(0, NAMED_SOURCES).join(", ")}${wall.silent_sources.length > NAMED_SOURCES ? ` and ${wall.silent_sources.length - NAMED_SOURCES} more` : ""}`,
        ),
      wall && part(silent.length, recorders, silent.join("\n")),
      wall &&
        part(
          false,
          wall.last_upload_at
            ? `Last recording ${age(now - Date.parse(wall.last_upload_at))} ago`
            : "No recording yet",
        ),
    );
  }

  faultspan.Wall = ({ isSimulated, layers, ...props }) => {
    const { wall, at, problem } = useWall(props.api, props.view);
    const [, tick] = React.useReducer((n) => n + 1, 0);
    React.useEffect(() => {
      const timer = setInterval(tick, 1000);
      return () => clearInterval(timer);
    }, []);
    const now = wall && Date.parse(wall.now) + Date.now() - at; // the screen's own clock may be wrong
    const ageOf = (fault) => fault.time && age(now - Date.parse(fault.time));
    const featured = useFeatured(wall);
    // In a storm the map keeps the whole grid in view, and does not jump from fault to fault.
    const target = featured && !wall.is_storm ? featured : null;
    const goal = React.useMemo(
      () => ({ places: target ? map.placesOf(target) : [], least_km: AROUND_KM }),
      [target?.id, target?.revision],
    );
    const drawn = React.useMemo(
      () =>
        wall?.grid &&
        make(map.FaultMap, {
          ...props,
          grid: wall.grid,
          state: at,
          faults: wall.faults,
          linesOut: wall.names_of_lines_out,
          chosen: featured,
          goal,
          shows: { layers: layers.map(({ id }) => id) },
          magnified: Math.max(innerHeight / 680, 1),
        }),
      [wall, goal, featured?.id],
    );
    return make(
      "div",
      {
        className: `wall ${wall?.faults.length > FEW_FAULTS ? "crowded" : ""} ${at && Date.now() - at > STALE_MS ? "stale" : ""}`,
      },
      make(
        "div",
        { className: "side" },
        wall && make(Featured, { fault: featured, ageOf }),
        wall && make(Open, { wall, ageOf }),
      ),
      drawn || make("div"),
      make(Health, { wall, at, problem, now, isSimulated }),
    );
  };
})();
