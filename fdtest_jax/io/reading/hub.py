"""What a forecast hub's `hub-config/tasks.json` says of its table."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple


class HubConfig(NamedTuple):
    task_ids: frozenset[str] = frozenset()  # the columns that say what is forecast
    time_units: Mapping[str, str] = {}  # of the horizon, by target


def config_path(folder: Path) -> Path | None:
    """For a hub, or for its folder of forecasts."""
    hubs = [folder, *[folder.absolute().parent] * (folder.name == "model-output")]
    return next((x for hub in hubs if (x := hub / "hub-config" / "tasks.json").is_file()), None)


def read_hub_config(path: Path) -> HubConfig:
    try:
        tasks = [
            x for round_ in json.loads(path.read_bytes())["rounds"] for x in round_["model_tasks"]
        ]
        targets = [x for task in tasks for x in task.get("target_metadata", ())]
        units = {x["target_id"]: x["time_unit"] for x in targets if x.get("time_unit")}
        return HubConfig(frozenset(x for task in tasks for x in task.get("task_ids", ())), units)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is no hub's config ({error!r}). Mend it, or move it away."
        ) from None
