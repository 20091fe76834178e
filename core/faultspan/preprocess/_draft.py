"""Writes the recorder entries that recordings need, from their headers."""

import json
from collections.abc import Iterable

from faultspan.preprocess._channels import candidates
from faultspan.preprocess._record import CURRENTS, VOLTAGES, Header


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def draft_entries(headers: Iterable[Header]) -> str:
    """YAML, with one entry for each set of currents that each kind of file holds."""
    devices: dict[tuple[str, str, tuple[str, ...]], list[Header]] = {}
    for header in headers:
        names = tuple(channel.name for channel in header.channels)
        devices.setdefault((header.station, header.device, names), []).append(header)
    lines = [
        "# Move each entry under the line that it watches. Check its node, and set clock: gps",
        "# where the device has it.",
        "recorders:",
    ]
    for (station, device, names), files in sorted(devices.items()):
        found = candidates(files[0].channels)
        sets = max((len(found.get(role, [])) for role in CURRENTS), default=0) or 1
        others = f", and {len(files) - 1} more like it" if files[1:] else ""
        lines.append(f"# {_quoted(files[0].name)}{others}")
        if sets > 1:
            lines.append(
                f"# It has {sets} sets of currents. List those of one line together, to sum them."
            )
        for index in range(sets):
            lines.append(f"- node: {_quoted(station or 'name the node')}")
            lines += [
                f"  {k}: {_quoted(v)}" for k, v in (("station", station), ("device", device)) if v
            ]
            lines.append("  clock: free")
            has_phases = any(all(role in found for role in roles) for roles in (VOLTAGES, CURRENTS))
            chosen = {
                role: listed[min(index, len(listed) - 1)]
                for role, listed in found.items()
                if role in (*VOLTAGES, *CURRENTS, "i_sheath") or not has_phases
            }
            if chosen:
                pairs = ", ".join(f"{role}: {_quoted(name)}" for role, name in chosen.items())
                lines.append(f"  channels: {{{pairs}}}")
            else:
                lines.append(
                    f"  # No channel is recognised among {', '.join(map(_quoted, names[:24]))}"
                )
    return "\n".join(lines) + "\n"
