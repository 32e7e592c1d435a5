-- Argo CD's health check for every kind of cityoperator.dev. It uses no standard library, as Argo CD opens few.
local status = obj.status or {}

if obj.metadata.deletionTimestamp ~= nil then
  return { status = "Progressing", message = status.message or "Being deleted" }
end
if status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "Waiting for City Operator to see this spec" }
end

local conditions, holds = status.conditions or {}, {}
for index = 1, #conditions do
  if conditions[index].status == "True" then
    holds[conditions[index].type] = conditions[index]
  end
end

local health = "Progressing"
if holds.Stalled then
  health = "Degraded"
elseif holds.Ready then
  -- An Agent that sleeps is Healthy. Nobody has to resume it, and Suspended would hold up later sync waves.
  local suspended = { Suspended = true, CitySuspended = true, RigSuspended = true, Skipped = true }
  health = suspended[holds.Ready.reason] and "Suspended" or "Healthy"
end
return { status = health, message = status.message or "" }
