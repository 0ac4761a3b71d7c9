"""A forecast hub's `hub-config/tasks.json` says what the columns of its table mean."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple


class HubTarget(NamedTuple):
    keys: Mapping[str, str]  # the value that each of some columns has in this target's rows
    time_unit: str  # of the horizon, or empty


class HubConfig(NamedTuple):
    task_ids: frozenset[str] = frozenset()  # the columns that say what is forecast
    targets: tuple[HubTarget, ...] = ()


def config_path(folder: Path) -> Path | None:
    """Return the config of a hub, given the hub or its folder of forecasts."""
    hubs = [folder, *[folder.absolute().parent] * (folder.name == "model-output")]
    return next((x for hub in hubs if (x := hub / "hub-config" / "tasks.json").is_file()), None)


def read_hub_config(path: Path) -> HubConfig:
    """Return the task columns and the targets that a hub's `tasks.json` states."""
    try:
        tasks = [
            x for round_ in json.loads(path.read_bytes())["rounds"] for x in round_["model_tasks"]
        ]
        targets = [
            HubTarget(
                dict(x.get("target_keys") or {"target": x["target_id"]}), x.get("time_unit") or ""
            )
            for task in tasks
            for x in task.get("target_metadata", ())
        ]
        once = {repr(target): target for target in targets}  # each round repeats them
        task_ids = frozenset(x for task in tasks for x in task.get("task_ids", ()))
        return HubConfig(task_ids, tuple(once.values()))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is no hub's config ({error!r}). Correct it, or move it away."
        ) from None
