# Generated from operator/city_operator/api by `make crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: cities.cityoperator.dev
spec:
  group: cityoperator.dev
  names:
    kind: City
    plural: cities
    singular: city
    categories:
    - cityoperator
  scope: Namespaced
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Agents
      type: integer
      jsonPath: .status.agents
    - name: Agents Ready
      type: integer
      jsonPath: .status.readyAgents
    - name: Waves
      type: integer
      jsonPath: .status.depth
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Message
      type: string
      jsonPath: .status.message
      priority: 1
    schema:
      openAPIV3Schema:
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            properties:
              suspended:
                default: false
                description: Set this to true to stop every session, dependents first, and back to false to start them again.
                type: boolean
              patrolInterval:
                default: 30s
                description: How often the operator rechecks the City's objects, 500 at a time, even if nothing has changed.
                  It is also the period of start.wakeBudget, and the longest wait before a failed session is retried.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
              start:
                properties:
                  maxParallel:
                    default: 16
                    description: How many sessions may be starting at once. A session is starting from when its pod is created
                      until it has started or failed.
                    maximum: 10000
                    minimum: 1
                    type: integer
                  wakeBudget:
                    default: 256
                    description: How many sessions may begin to start within any one patrolInterval. 0 means no limit.
                    maximum: 1000000
                    minimum: 0
                    type: integer
                  timeout:
                    default: 5m
                    description: How long a session may take to start. After that the start has failed, and its pod is deleted.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                  barrierTimeout:
                    default: 60s
                    description: How long the next wave waits for slow sessions in the current wave. With 0s, each Agent starts
                      as soon as its own dependencies are ready.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                  prefetchImages:
                    default: false
                    description: If true, a rollout pulls its images on each old pod's node before it stops that pod. A pull
                      that fails halts the rollout, and the old pods keep running.
                    type: boolean
                type: object
                description: How quickly sessions may start, and how long they may take.
                default: {}
              stop:
                properties:
                  maxParallel:
                    default: 16
                    description: How many sessions may be stopping at once. A session counts from when its pod is deleted
                      until the pod is gone.
                    maximum: 10000
                    minimum: 1
                    type: integer
                  interruptGrace:
                    default: 5s
                    description: How long sessions get to exit after their interrupt command, before the first pod is deleted.
                      With 0s, no interrupt commands are run.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                  dependentsTimeout:
                    default: 30s
                    description: How long a deleted Agent keeps running while Agents that depend on it are still running and
                      are not being stopped.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                type: object
                description: How quickly sessions may stop, and how long a stop waits for them.
                default: {}
              rolloutDelay:
                default: 1s
                description: How long a Service's rollout waits after its template or its configuration changes. Set it to
                  more than one apply of your manifests takes, so that the edits of its dependencies arrive in time to be
                  rolled out first.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
              crashLoop:
                properties:
                  maxRestarts:
                    default: 5
                    description: A session is quarantined when it has more crashes and failed starts than this within the
                      window. 0 turns quarantine off.
                    maximum: 1000000
                    minimum: 0
                    type: integer
                  window:
                    default: 1h
                    description: How long a crash or a failed start counts towards maxRestarts.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                  quarantine:
                    default: 5m
                    description: How long a quarantined session waits before it is started again.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                type: object
                description: When to quarantine a session that keeps failing, and for how long.
                default: {}
              rigs:
                description: The City's rigs. A rig is a group of Agents that can be suspended and restarted together.
                items:
                  properties:
                    name:
                      description: The rig's name. An Agent joins the rig by giving this name in spec.rig.
                      maxLength: 52
                      type: string
                      x-kubernetes-validations:
                      - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                        rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                    suspended:
                      description: Set this to true to stop the rig's Agents, dependents first. Remove it, or set it to false,
                        to start them.
                      type: boolean
                  required:
                  - name
                  type: object
                maxItems: 256
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              quotas:
                properties:
                  maxDepth:
                    default: 3
                    description: How many levels a tree of runs may have. A top-level run is at level 1.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxFanout:
                    default: 8
                    description: How many unfinished children one parent may have.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxTreeSize:
                    default: 64
                    description: How many runs one tree may have in total, counting its top-level run and the runs that have
                      finished.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxConcurrent:
                    default: 32
                    description: How many admitted runs the City may have unfinished at once.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxRunsPerHour:
                    maximum: 1000000
                    minimum: 1
                    type: integer
                    description: How many runs the City may admit in any one hour, counting those that have finished or been
                      deleted. Without it, there is no such limit.
                type: object
                description: The limits on AgentRuns. The operator has its own limits for all Cities, and the lower of the
                  two applies.
                default: {}
              orders:
                properties:
                  skip:
                    description: The names of Orders that must not fire.
                    items:
                      maxLength: 52
                      type: string
                      x-kubernetes-validations:
                      - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                        rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                    maxItems: 1024
                    type: array
                  maxTimeout:
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                    description: If set, no run that an Order creates gets a longer timeout than this.
                type: object
                description: Settings for the Orders that run this City's Agents.
                default: {}
              outputs:
                properties:
                  saveResults:
                    default: true
                    description: Whether to save a result that does not fit in status. If not, the attempt that returns one
                      fails.
                    type: boolean
                  saveLogs:
                    default: true
                    description: Whether to save the last 64 KiB of the log of an attempt that ends badly.
                    type: boolean
                  maxSize:
                    default: 64Mi
                    description: How much the City's saved results and logs may take together, in Mi or Gi. Beyond that, the
                      oldest expire.
                    pattern: ^[1-9][0-9]{0,5}[MG]i$
                    type: string
                type: object
                description: Which results and logs are saved in RunOutputs and AgentOutputs, and how much room they get.
                default: {}
              runTTL:
                default: 24h
                description: How long a finished AgentRun is kept before it is deleted. This applies only to runs that have
                  a parent, an Order or a generated name. 0s keeps them for ever.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
            type: object
            description: The state that you ask for.
            default: {}
          status:
            properties:
              observedGeneration:
                description: The metadata.generation of the spec that this status describes. It is -1 until the operator has
                  seen the object.
                type: integer
                default: -1
              message:
                description: What is happening and why, down to the root cause.
                type: string
              conditions:
                description: Exactly one of three conditions is true. Ready means that the object is in the state that its
                  spec asks for, Reconciling that the operator is working towards it, and Stalled that someone must fix something
                  first.
                items:
                  properties:
                    type:
                      description: 'Which condition this is: Ready, Reconciling or Stalled.'
                      type: string
                    status:
                      description: Whether the condition holds.
                      type: string
                    reason:
                      description: The cause, in one word.
                      type: string
                    message:
                      description: The cause, in a sentence. It can be empty when the condition is False.
                      type: string
                    observedGeneration:
                      description: The metadata.generation of the spec that this condition describes.
                      type: integer
                    lastTransitionTime:
                      description: When the condition last changed between True and False.
                      format: date-time
                      type: string
                  required:
                  - type
                  - status
                  - reason
                  - lastTransitionTime
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              agents:
                description: How many Agents belong to this City.
                type: integer
              readyAgents:
                description: How many of the City's Agents have the Ready condition.
                type: integer
              sessions:
                additionalProperties:
                  type: integer
                description: How many sessions are in each state.
                type: object
              depth:
                description: How many waves the dependency graph has.
                type: integer
              waves:
                description: The first 32 waves of the dependency graph.
                items:
                  properties:
                    wave:
                      description: The wave's number, which is its depth in the dependency graph, counted from 1.
                      type: integer
                    size:
                      description: How many Agents are in this wave.
                      type: integer
                    agents:
                      description: The names of the first 10 Agents in this wave.
                      items:
                        type: string
                      type: array
                  required:
                  - wave
                  - size
                  - agents
                  type: object
                type: array
              ticks:
                description: The last 10 ticks, oldest first. A tick is one numbered round of starts and stops.
                items:
                  properties:
                    id:
                      description: The tick's number.
                      type: integer
                    operation:
                      type: string
                      description: Whether the tick began with a start or a stop.
                    openedAt:
                      description: When the tick began, because a session needed to start or stop.
                      format: date-time
                      type: string
                    closedAt:
                      format: date-time
                      type: string
                      description: When the tick ended, because no start or stop was queued or under way any more.
                    waves:
                      description: How long each wave took, for up to the first 32 waves.
                      items:
                        properties:
                          operation:
                            type: string
                            description: Whether the wave started or stopped sessions.
                          wave:
                            description: The wave's number within the tick.
                            type: integer
                          seconds:
                            description: The time from the wave's first request to its last outcome.
                            type: number
                        required:
                        - operation
                        - wave
                        - seconds
                        type: object
                      type: array
                    outcomes:
                      additionalProperties:
                        type: integer
                      description: How many times each outcome occurred in the tick.
                      type: object
                  required:
                  - id
                  - operation
                  - openedAt
                  type: object
                type: array
              problems:
                description: The first 20 Agents that have a problem, with root causes first.
                items:
                  properties:
                    agent:
                      description: The name of the Agent that has the problem.
                      type: string
                    reason:
                      description: The cause, in one word.
                      type: string
                    message:
                      description: The cause, in a sentence.
                      type: string
                  required:
                  - agent
                  - reason
                  - message
                  type: object
                type: array
              recentRuns:
                items:
                  properties:
                    runs:
                      description: How many runs were admitted in this minute.
                      type: integer
                    lastAt:
                      description: When the last of them was admitted. They all count until an hour after that.
                      format: date-time
                      type: string
                  required:
                  - runs
                  - lastAt
                  type: object
                type: array
                description: The runs that were admitted in the hour up to the latest one, by minute and oldest first. Only
                  a City with quotas.maxRunsPerHour has this field.
            type: object
            x-kubernetes-map-type: atomic
            description: The state that the operator last saw.
            default:
              observedGeneration: -1
        type: object
        x-kubernetes-validations:
        - message: metadata.name must be a DNS label (lower-case letters, digits and '-') of at most 52 characters
          rule: size(self.metadata.name) <= 52 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
        description: A City sets the limits under which its Agents start in dependency order and stop in reverse.
