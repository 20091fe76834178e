// A dragged phasor window or wavefront: where it would put the fault, and saving it as a revision.
(() => {
  const { make, bench } = faultspan;
  const SHORTEST_WINDOW_S = 0.012;

  // `moved` has a window for all ends, and wavefronts by recording, on the event's time axis.
  function asCorrections(stored, moved, recordings) {
    const made = structuredClone(stored);
    const own = (recording) => (made[recording.id] ||= {});
    if (moved.window) {
      for (const each of Object.values(made)) ["window_start_s", "window_end_s"].forEach((name) => delete each[name]);
      const recording = recordings.find((each) => each.window_s && each.is_near);
      const [window_start_s, window_end_s] = moved.window.map((s) => Math.max(s + recording.zero_s, 0));
      Object.assign(own(recording), { window_start_s, window_end_s });
    }
    for (const recording of recordings.filter(({ id }) => id in moved)) {
      own(recording).wavefront_s = Math.max(moved[recording.id] + recording.zero_s, 0);
    }
    return { recordings: made };
  }

  bench.useCorrections = ({ api, event, corrections }, recordings) => {
    const [moved, setMoved] = React.useState({});
    const [tried, setTried] = React.useState(null); // what the preview is of
    const [said, say] = React.useState("");
    const latest = React.useRef();
    latest.current = moved;
    const url = `${api}/events/${event?.id}`;
    const body = tried && asCorrections(corrections, tried, recordings);
    const preview = faultspan.useAnswer(async () => body && faultspan.send("POST", `${url}/preview`, body), JSON.stringify(tried));
    const move = (changes) => setMoved((latest.current = { ...latest.current, ...changes }));
    const done = () => (say(""), setTried(latest.current));

    function marks(lane, view, timeAt) {
      const recording = lane.curves.map((curve) => curve.recording).find((each) => each.window_s || each.wavefront_s != null);
      if (!recording) return null;
      const handle = (key, kind, label, time_s, onMove) =>
        corrections
          ? make(bench.Handle, { key, kind, label, time_s, view, timeAt, move: onMove, done })
          : make("div", { key, className: `handle fixed ${kind}`, style: { left: bench.across(view, time_s).left } });
      if (recording.is_wave && recording.wavefront_s != null) {
        const time_s = moved[recording.id] ?? recording.wavefront_s - recording.zero_s;
        return handle("front", "front", `Wavefront at ${lane.name}`, time_s, (s) => move({ [recording.id]: s }));
      }
      const [start_s, end_s] = moved.window || recording.window_s.map((s) => s - recording.zero_s);
      const slide = (press) => {
        const follow = (pointer) => move({ window: [start_s, end_s].map((s) => s + timeAt(pointer) - timeAt(press)) });
        faultspan.drag(press, follow, (hasMoved) => hasMoved && done());
      };
      const grip = corrections && make("span", { onPointerDown: slide }, "window");
      return [
        make("div", { key: "band", className: "band", style: bench.across(view, start_s, end_s) }, grip),
        handle("start", "edge", "Window start", start_s, (s) => move({ window: [Math.min(s, end_s - SHORTEST_WINDOW_S), end_s] })),
        handle("end", "edge", "Window end", end_s, (s) => move({ window: [start_s, Math.max(s, start_s + SHORTEST_WINDOW_S)] })),
      ];
    }

    const save = () => faultspan.send("PUT", `${url}/corrections`, body).then(({ message }) => message, ({ message }) => message).then(say);
    const outcome = !preview.isCurrent ? "Working it out…" : preview.error || `This would give: ${preview.answer?.summary}`;
    const bar =
      tried &&
      make(
        "div",
        { className: "preview", role: "status" },
        make("p", null, said || outcome),
        make("button", { onClick: save, disabled: !preview.isCurrent || Boolean(preview.error) }, "Save as a revision"),
        make("button", { onClick: () => (setMoved({}), setTried(null)) }, "Discard"),
      );
    return { marks, bar };
  };
})();
