"""Random restorations in which faults, switches and crews meet."""


def _branch(draw, name, start, end, **columns):
    """Only a device that is listed is remote."""
    row = {"id": name, "from": start, "to": end, "length_km": draw.choice([0.7, 1.3, 2.9])}
    row |= {"switch": draw.choice([None, "from", "to", "both", "both"])}
    row |= {"protection": draw.choice([None] * 5 + ["from", "both"]), "switch_h": draw.choice([0.61, 1.03])}
    row |= columns
    listed = [end for end in ("from", "to") if {row["switch"], row["protection"]} & {end, "both"}]
    remote = [end for end in listed if draw.random() < 0.2]
    return row | {"remote": "both" if len(remote) == 2 else next(iter(remote), None)}


def _network(draw, carrier, prefix):
    """Feeders on one or two supplies, with ties between them."""
    roots = [f"{prefix}s{number}" for number in range(draw.choice([1, 1, 2]))]
    nodes = list(roots)
    branches = []
    for feeder in "abc"[: draw.choice([2, 2, 3])]:
        own = [f"{prefix}{feeder}{number}" for number in range(draw.randint(1, 4))]
        head = {"protection": draw.choice(["from"] * 5 + ["both", None])}
        branches.append(_branch(draw, f"to-{own[0]}", draw.choice(roots), own[0], **head))
        branches += [_branch(draw, f"to-{x}", draw.choice(own[:n][-2:]), x) for n, x in enumerate(own) if n]
        nodes += own
    for number in range(draw.randint(0, 3)):
        tie = {"normally_open": draw.random() < 0.9, "switch": draw.choice(["from", "to", "both"])}
        tie["capacity_mw"] = draw.choice([None, None, 1.2, 2.4])
        branches.append(_branch(draw, f"{prefix}tie{number}", *draw.sample(nodes[1:], 2), **tie))
    loads = [
        {
            "id": node.upper(),
            "node": node,
            "demand_mw": round(draw.uniform(0.3, 1.1), 3),
            "customers": draw.randint(1, 4),
        }
        | {"relight_h": draw.choice([0, 0.13]) if carrier == "gas" else 0}
        for node in nodes[len(roots) :]
        if node == nodes[-1] or draw.random() < 0.8
    ]
    sources = [{"id": f"{root}-supply", "node": root} for root in roots]
    for kind in draw.sample([{"starts_in_h": 0.19, "fuel_mwh": 1.7}, {}, None, None, None], 2):
        if kind is not None:
            unit = {"id": f"{prefix}unit{len(sources)}", "node": draw.choice(nodes), "capacity_mw": 0.8}
            sources.append(unit | kind)
    places = [{"x_km": round(draw.uniform(0, 9), 3), "y_km": round(draw.uniform(0, 9), 3)} for _ in nodes]
    rows = [{"id": node, "carrier": carrier} | place for node, place in zip(nodes, places, strict=True)]
    return {"nodes": rows, "branches": branches, "sources": sources, "loads": loads}


def separate_network(draw):
    return _network(draw, "power", "far-")


def field_case(draw):
    """The settings and the tables of one. `draw` is a `random.Random`."""
    tables = _network(draw, draw.choice(["power", "power", "power", "gas"]), "")
    names = [row["id"] for table in ("branches",) * 4 + ("nodes", "sources") for row in tables[table]]
    events = [
        {"component": name, "at_h": draw.choice([0, round(draw.uniform(0, 9), 3)])}
        | {"repair_h": round(draw.uniform(0.3, 6), 3)}
        | ({"state": "maintenance", "within_h": 0.5} if draw.random() < 0.08 else {})
        for name in dict.fromkeys(draw.choice(names) for _ in range(draw.randint(1, 5)))
    ]
    switching = {"by_crew": draw.random() < 0.7, "isolate_first": draw.random() < 0.25}
    switching |= {
        "patrol_km_h": draw.choice([None, 4.3]),
        "operate_h": 0.23,
        "remote_h": draw.choice([0.05, 0.41]),
    }
    crew = {"depot": tables["nodes"][0]["id"], "speed_km_h": 23, "call_out_h": draw.choice([0, 0.31])}
    shifts = [crew | {"name": f"at{hour}", "shift": {"start_h": hour, "hours": 7}} for hour in (0, 5)]
    crews = [[], [crew | {"name": "one"}], [crew | {"name": "team", "count": 3}], shifts[:1], shifts]
    settings = {"format": 4, "hours": 240, "protection": {"power": "as-listed", "gas": "as-listed"}}
    return settings | {"switching": switching, "crews": draw.choice(crews), "events": events}, tables
