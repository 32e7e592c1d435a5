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
                description: Stops every session, dependents first. Clearing it starts them again.
                type: boolean
              patrolInterval:
                default: 30s
                description: How often objects are checked even if nothing changed, 500 at a time. Also the wake budget's
                  window and the longest back-off.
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
                    description: Starts in flight at once. A start is in flight from its pod's creation until it is ready
                      or has failed.
                    maximum: 10000
                    minimum: 1
                    type: integer
                  wakeBudget:
                    default: 256
                    description: Starts within any one patrolInterval; 0 means no limit.
                    maximum: 1000000
                    minimum: 0
                    type: integer
                  timeout:
                    default: 5m
                    description: How long a start may take before it fails and its pod is removed.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                  barrierTimeout:
                    default: 60s
                    description: How long a wave's stragglers hold the next wave; 0s lets each Agent go as soon as its dependencies
                      are ready.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                type: object
                description: Limits on starting.
                default: {}
              stop:
                properties:
                  maxParallel:
                    default: 16
                    description: Stops in flight at once. A stop is in flight from its pod's deletion until the pod is gone.
                    maximum: 10000
                    minimum: 1
                    type: integer
                  interruptGrace:
                    default: 5s
                    description: How long interrupted sessions get to exit before the first pod is deleted; 0s sends no interrupts.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                  dependentsTimeout:
                    default: 30s
                    description: How long a deleted Agent waits for dependents that are not being stopped.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                type: object
                description: Limits on stopping.
                default: {}
              crashLoop:
                properties:
                  maxRestarts:
                    default: 5
                    description: More crashes and failed starts than this within the window quarantine a session; 0 means
                      no limit.
                    maximum: 1000000
                    minimum: 0
                    type: integer
                  window:
                    default: 1h
                    description: How long a crash counts.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                  quarantine:
                    default: 5m
                    description: How long a quarantined session is left without a pod.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                type: object
                description: When a session that keeps failing is given a rest.
                default: {}
              rigs:
                description: Groups of Agents that are suspended or restarted together.
                items:
                  properties:
                    name:
                      description: What its Agents give as spec.rig.
                      maxLength: 52
                      type: string
                      x-kubernetes-validations:
                      - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                        rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                    suspended:
                      description: Stops the rig's Agents, dependents first.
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
                    description: How deep runs may nest. A top-level run has depth 1.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxFanout:
                    default: 8
                    description: Unfinished children of one parent.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxTreeSize:
                    default: 64
                    description: Runs ever admitted in one tree, its top-level run included.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  maxConcurrent:
                    default: 32
                    description: Unfinished runs in the City.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                type: object
                description: Limits on AgentRuns. The operator's own ceilings may be lower.
                default: {}
              orders:
                properties:
                  skip:
                    description: Orders that do not fire.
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
                    description: The longest timeout of any Order's run.
                type: object
                description: Limits on Orders.
                default: {}
              runTTL:
                default: 24h
                description: How long a finished run is kept if it has a parent, an Order or a generated name; 0s keeps it
                  for good.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
            type: object
            description: What is asked for.
            default: {}
          status:
            properties:
              observedGeneration:
                description: The generation of the spec that this describes; -1 until the operator has seen it.
                type: integer
                default: -1
              message:
                description: What is happening and why, down to the root cause.
                type: string
              conditions:
                description: Ready (is as its spec asks), Reconciling (on its way) and Stalled (needs a person).
                items:
                  properties:
                    type:
                      description: Ready, Reconciling or Stalled.
                      type: string
                    status:
                      description: Whether the condition holds.
                      type: string
                    reason:
                      description: The cause, in one word.
                      type: string
                    message:
                      description: The cause, in a sentence.
                      type: string
                    observedGeneration:
                      description: The generation of the spec that this describes.
                      type: integer
                    lastTransitionTime:
                      description: When `status` last changed.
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
                description: How many Agents name this City.
                type: integer
              readyAgents:
                description: How many of them are as their spec asks.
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
                description: The first of those waves.
                items:
                  properties:
                    wave:
                      description: Depth in the dependency graph, from 1.
                      type: integer
                    size:
                      description: How many Agents are at this depth.
                      type: integer
                    agents:
                      description: The first few of them.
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
                description: The last 10 rounds of work, oldest first.
                items:
                  properties:
                    id:
                      description: The tick's number.
                      type: integer
                    operation:
                      type: string
                      description: The operation that opened it.
                    openedAt:
                      description: When something first needed starting or stopping.
                      format: date-time
                      type: string
                    closedAt:
                      format: date-time
                      type: string
                      description: When nothing was queued or in flight any more.
                    waves:
                      description: How long its first waves took.
                      items:
                        properties:
                          operation:
                            type: string
                            description: Whether the wave started or stopped sessions.
                          wave:
                            description: Its number within the tick.
                            type: integer
                          seconds:
                            description: From its first dispatch to its last outcome.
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
                      description: How many records have each outcome.
                      type: object
                  required:
                  - id
                  - operation
                  - openedAt
                  type: object
                type: array
              problems:
                description: The first 20 Agents in trouble, root causes first.
                items:
                  properties:
                    agent:
                      description: The Agent in trouble.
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
            type: object
            x-kubernetes-map-type: atomic
            description: What the operator last saw.
            default:
              observedGeneration: -1
        type: object
        x-kubernetes-validations:
        - message: metadata.name must be a DNS label (lower-case letters, digits and '-') of at most 52 characters
          rule: size(self.metadata.name) <= 52 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
        description: A City sets the limits under which its Agents start in dependency order and stop in reverse.
