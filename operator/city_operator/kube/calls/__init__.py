"""The API calls behind the actions that `core` decides on. `PERFORMERS` maps each action to its function."""

from collections.abc import Awaitable, Callable
from typing import Any

from city_operator.core.model import actions
from city_operator.kube.calls import (
    budgets,
    checks,
    logs,
    outputs,
    ownership,
    pods,
    replacements,
    runs,
    services,
    templates,
    volumes,
)
from city_operator.kube.calls.context import Context

PERFORMERS: dict[type[actions.Action], Callable[[Context, Any], Awaitable[Any]]] = {
    actions.AddFinalizer: ownership.set_finalizer,
    actions.RemoveFinalizer: ownership.set_finalizer,
    actions.CreateAnchor: ownership.create_anchor,
    actions.DeleteAnchor: ownership.delete_anchor,
    actions.Reown: ownership.reown,
    actions.Release: ownership.release,
    actions.Sweep: ownership.sweep,
    actions.CheckTemplate: templates.check,
    actions.StoreTemplate: templates.store,
    actions.CheckReplacement: replacements.check,
    actions.LoadTemplate: templates.load,
    actions.DropTemplates: templates.drop,
    actions.CreatePod: pods.create,
    actions.CreatePrefetchPod: pods.create_for_prefetch,
    actions.DeletePod: pods.delete,
    actions.RemovePod: pods.delete,
    actions.RereadPod: pods.reread,
    actions.ReadEvents: pods.read_events,
    actions.Interrupt: pods.execute,
    actions.BusyCheck: pods.execute,
    actions.SetDrainNotice: pods.set_drain_notice,
    actions.SetSpawnFiles: pods.set_spawn_files,
    actions.SetConfigHashes: pods.set_config_hashes,
    actions.ReadLog: logs.last_lines,
    actions.ReadLastOutputTime: logs.last_output_time,
    actions.SaveLog: outputs.save_log,
    actions.SaveResult: outputs.save_result,
    actions.ListOutputs: outputs.list_all,
    actions.DeleteOutput: outputs.delete,
    actions.RunCheck: checks.run,
    actions.EnsureVolume: volumes.ensure,
    actions.DeleteVolume: volumes.delete,
    actions.FindKill: pods.find_kill,
    actions.FindTraces: pods.find_traces,
    actions.CreateRun: runs.create,
    actions.DeleteRun: runs.delete,
    actions.CreateBudget: budgets.create,
    actions.DeleteBudget: budgets.delete,
    actions.EnsureService: services.ensure,
    actions.DeleteService: services.delete,
}
