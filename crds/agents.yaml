# Generated from operator/city_operator/api by `make crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agents.cityoperator.dev
spec:
  group: cityoperator.dev
  names:
    kind: Agent
    plural: agents
    singular: agent
    categories:
    - cityoperator
    shortNames:
    - cityagent
    - cityagents
  scope: Namespaced
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
      scale:
        specReplicasPath: .spec.replicas
        statusReplicasPath: .status.replicas
        labelSelectorPath: .status.selector
    additionalPrinterColumns:
    - name: City
      type: string
      jsonPath: .spec.city
    - name: State
      type: string
      jsonPath: .status.state
    - name: Ready
      type: string
      jsonPath: .status.ready
    - name: Wave
      type: integer
      jsonPath: .status.wave
    - name: Outcome
      type: string
      jsonPath: .status.outcome
    - name: Blocked By
      type: string
      jsonPath: .status.blockedBy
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
              city:
                description: The City, in the same namespace, that this Agent belongs to.
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                - message: 'cannot be changed: delete the Agent and create it in the other City'
                  rule: self == oldSelf
              template:
                description: The pod of each session. The operator owns restarts, so restartPolicy is always Never.
                properties:
                  spec:
                    description: 'A PodSpec: see `kubectl explain pod.spec`.'
                    properties:
                      containers:
                        description: At least one.
                        items:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        type: array
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
                x-kubernetes-validations:
                - message: must list at least one container under spec.containers
                  rule: has(self.spec) && has(self.spec.containers) && size(self.spec.containers) > 0
              dependsOn:
                items:
                  maxLength: 52
                  type: string
                  x-kubernetes-validations:
                  - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                    rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                maxItems: 256
                type: array
                description: Agents of the same City that must be ready before this one starts, and that stop after it.
              depends_on:
                items:
                  maxLength: 52
                  type: string
                  x-kubernetes-validations:
                  - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                    rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                maxItems: 256
                type: array
                description: dependsOn as city.toml spells it. Set only one of the two.
              mode:
                enum:
                - Service
                - Task
                - OnDemand
                type: string
                default: Service
                description: Service keeps its sessions running. Task runs each to completion. OnDemand runs only as AgentRuns.
                x-kubernetes-validations:
                - message: 'cannot be changed: delete the Agent and create it again'
                  rule: self == oldSelf
              replicas:
                default: 1
                description: How many sessions to run. Ignored under pool.
                maximum: 500
                minimum: 0
                type: integer
              pool:
                properties:
                  min:
                    default: 0
                    description: The fewest sessions.
                    maximum: 500
                    minimum: 0
                    type: integer
                  max:
                    default: 10
                    description: The most sessions.
                    maximum: 500
                    minimum: 0
                    type: integer
                  check:
                    properties:
                      command:
                        description: The program and its arguments, run in the pod's first container without a shell.
                        items:
                          type: string
                        maxItems: 256
                        minItems: 1
                        type: array
                      interval:
                        default: 30s
                        description: The time from the end of one check to the start of the next.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                          rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                        - message: must be longer than zero
                          rule: self.matches('[1-9]')
                      timeout:
                        default: 30s
                        description: How long the command may run.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                          rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                        - message: must be longer than zero
                          rule: self.matches('[1-9]')
                    required:
                    - command
                    type: object
                    description: Prints the wanted number of sessions. It runs in a ready member or, if there is none, in
                      a short-lived pod.
                  scaleDownAfter:
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    description: How long demand must stay lower before the pool shrinks. Defaults to three check intervals,
                      at least 10s.
                type: object
                x-kubernetes-validations:
                - message: min must not exceed max
                  rule: self.min <= self.max
                description: Sizes the Agent by a command's output.
              rig:
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                description: The group, among the City's rigs, with which this Agent is suspended and restarted.
              suspended:
                default: false
                description: Stops this Agent's sessions. Clearing it starts them again.
                type: boolean
              startTimeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: Overrides the City's start.timeout.
              minReady:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                description: How long a pod must stay Ready before its start counts. Defaults to 2s, or to 0s when a container
                  has a readiness or startup probe.
              interrupt:
                properties:
                  command:
                    description: The program and its arguments, run in the pod's first container without a shell.
                    items:
                      type: string
                    maxItems: 256
                    minItems: 1
                    type: array
                required:
                - command
                type: object
                description: Run in each pod before a stop, to ask its process to finish.
              restartWithDependencies:
                default: false
                description: Stop before a dependency's pods are replaced, and start again afterwards.
                type: boolean
              busyCheck:
                properties:
                  command:
                    description: The program and its arguments, run in the pod's first container without a shell.
                    items:
                      type: string
                    maxItems: 256
                    minItems: 1
                    type: array
                required:
                - command
                type: object
                description: Run in a pod before it is stopped for any reason but deletion. Exit code 1 means free; anything
                  else means that it holds work.
              drainTimeout:
                default: 5m
                description: How long a stop waits for a busy session.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
              idleTimeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: Restart a session that is not busy and whose first container has printed nothing for this long.
              maxAge:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: Restart a session that is not busy once it is this old, plus up to a tenth so that not all go
                  at once.
              workspace:
                properties:
                  size:
                    default: 1Gi
                    description: What each new claim requests.
                    maxLength: 24
                    type: string
                    x-kubernetes-validations:
                    - message: must be a quantity such as 500Mi or 10Gi
                      rule: self.matches('^[0-9]+([.][0-9]+)?([KMGTPE]i|[kMGTPE])?$')
                  mountPath:
                    default: /workspace
                    description: Where every container finds the volume.
                    maxLength: 1024
                    type: string
                    x-kubernetes-validations:
                    - message: must be an absolute path
                      rule: self.matches('^/[^:]+$')
                  storageClassName:
                    maxLength: 253
                    type: string
                    description: The class of each new claim. Defaults to the cluster's.
                  retain:
                    default: true
                    description: If false, the claims are deleted when the Agent is. Nothing else ever deletes them.
                    type: boolean
                type: object
                description: Gives each session a volume claim that outlives its pods.
              task:
                properties:
                  timeout:
                    default: 1h
                    description: How long the first container may run before it is killed, which counts as one failure.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                  attempts:
                    maximum: 1000
                    minimum: 1
                    type: integer
                    description: The failures after which a session is parked. Defaults to 3 for a Task, and to 1 for a run.
                  parallelism:
                    maximum: 10000
                    minimum: 1
                    type: integer
                    description: Sessions that run at once. Defaults to 16 for a Task; runs are otherwise bounded by the City's
                      quotas alone.
                  output:
                    enum:
                    - Text
                    - JSON
                    type: string
                    default: Text
                    description: With JSON, a termination message that does not parse counts as one failure.
                type: object
                description: Bounds the sessions of a Task, or the runs of an OnDemand Agent.
              spawns:
                items:
                  maxLength: 52
                  type: string
                  x-kubernetes-validations:
                  - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                    rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                maxItems: 256
                type: array
                description: The OnDemand Agents that this Agent's sessions may run as their children.
            required:
            - city
            - template
            type: object
            description: What is asked for.
            x-kubernetes-validations:
            - message: set dependsOn or depends_on, not both
              rule: '!(has(self.dependsOn) && has(self.depends_on))'
            - message: 'pool needs mode: Service'
              rule: self.mode == 'Service' || !has(self.pool)
            - message: 'task needs mode: Task or mode: OnDemand'
              rule: self.mode != 'Service' || !has(self.task)
            - message: 'a run has no slot to keep a workspace in: mount a volume in the template instead'
              rule: self.mode != 'OnDemand' || !has(self.workspace)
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
              state:
                type: string
                description: The state of the session that most needs attention.
              ready:
                type: string
                description: Ready sessions out of those wanted.
              wave:
                type: integer
                description: Depth in the dependency graph, from 1.
              replicas:
                description: Sessions that are wanted or still have a pod.
                type: integer
              readyReplicas:
                description: Sessions that have started and whose pod is Ready.
                type: integer
              selector:
                type: string
                description: The label selector of this Agent's pods, for autoscalers.
              outcome:
                type: string
                description: The latest outcome of the session that most needs attention.
              blockedBy:
                items:
                  type: string
                type: array
                description: The dependencies that this Agent is waiting for.
              sessions:
                description: One entry for each slot, by ordinal.
                items:
                  properties:
                    name:
                      description: The name of the session and of its pod.
                      type: string
                    state:
                      type: string
                      description: Where the session stands.
                    reason:
                      description: Why, in one word.
                      type: string
                    message:
                      description: Why, in a sentence.
                      type: string
                    incarnation:
                      description: Grows with each pod; 0 before the first.
                      type: integer
                    templateHash:
                      type: string
                      description: Identifies the template of the latest pod.
                    queuedAt:
                      format: date-time
                      type: string
                      description: When the start or stop that is under way became due.
                    startedAt:
                      format: date-time
                      type: string
                      description: When the latest pod's start succeeded.
                    failure:
                      properties:
                        reason:
                          description: The kind of failure.
                          type: string
                        message:
                          description: Its cause.
                          type: string
                        at:
                          description: When it was seen.
                          format: date-time
                          type: string
                        retryAt:
                          description: When the session may be started again.
                          format: date-time
                          type: string
                        quarantined:
                          description: Whether that is the end of a quarantine, not of a back-off.
                          type: boolean
                      required:
                      - reason
                      - message
                      - at
                      - retryAt
                      type: object
                      description: The failure from which the session has not yet recovered.
                    failures:
                      description: Failures in quick succession, which set the back-off.
                      type: integer
                    crashes:
                      items:
                        properties:
                          at:
                            description: When the first of them happened.
                            format: date-time
                            type: string
                          count:
                            description: How many this entry stands for. Entries are merged once there are more than 12.
                            type: integer
                        required:
                        - at
                        type: object
                      type: array
                      description: Crashes and failed starts within the City's crashLoop.window.
                    exitCode:
                      type: integer
                      description: Of the container whose exit last ended the session.
                    lastLog:
                      items:
                        type: string
                      type: array
                      description: That container's last lines of output.
                    output:
                      type: string
                      description: The termination message of a Task's or a run's first container.
                    failedAttempts:
                      type: integer
                      description: How many of a Task's or a run's attempts have failed.
                    finishedAt:
                      format: date-time
                      type: string
                      description: When the session became Completed, Parked, Denied or Cancelled.
                    drainedAt:
                      format: date-time
                      type: string
                      description: When the latest pod was last asked to drain.
                    stopCause:
                      description: Why the session is being, or was, stopped.
                      type: string
                    interruptedAt:
                      format: date-time
                      type: string
                      description: When the interrupt of the stop under way was sent.
                    last:
                      properties:
                        session:
                          description: The session that this happened to.
                          type: string
                        incarnation:
                          description: Which of the session's pods it concerns.
                          type: integer
                        operation:
                          type: string
                          description: What was attempted.
                        outcome:
                          type: string
                          description: How it ended. Absent while it is in flight, and for an interrupt that went well.
                        result:
                          type: string
                          description: How the attempt itself went. Absent if nothing was attempted.
                        tick:
                          description: The City's numbered round of work in which this happened.
                          type: integer
                        wave:
                          description: The wave within that tick, from 1.
                          type: integer
                        blockers:
                          description: The first few Agents that stood in the way.
                          items:
                            type: string
                          type: array
                        queuedAt:
                          format: date-time
                          type: string
                          description: When the operation became due.
                        dispatchedAt:
                          format: date-time
                          type: string
                          description: When it was sent to the API server.
                        completedAt:
                          format: date-time
                          type: string
                          description: When its outcome was known.
                        message:
                          description: The details.
                          type: string
                      required:
                      - session
                      - operation
                      - tick
                      - wave
                      type: object
                      description: The latest start or stop.
                  required:
                  - name
                  type: object
                type: array
              history:
                description: The newest 20 records, in planned order.
                items:
                  properties:
                    session:
                      description: The session that this happened to.
                      type: string
                    incarnation:
                      description: Which of the session's pods it concerns.
                      type: integer
                    operation:
                      type: string
                      description: What was attempted.
                    outcome:
                      type: string
                      description: How it ended. Absent while it is in flight, and for an interrupt that went well.
                    result:
                      type: string
                      description: How the attempt itself went. Absent if nothing was attempted.
                    tick:
                      description: The City's numbered round of work in which this happened.
                      type: integer
                    wave:
                      description: The wave within that tick, from 1.
                      type: integer
                    blockers:
                      description: The first few Agents that stood in the way.
                      items:
                        type: string
                      type: array
                    queuedAt:
                      format: date-time
                      type: string
                      description: When the operation became due.
                    dispatchedAt:
                      format: date-time
                      type: string
                      description: When it was sent to the API server.
                    completedAt:
                      format: date-time
                      type: string
                      description: When its outcome was known.
                    message:
                      description: The details.
                      type: string
                  required:
                  - session
                  - operation
                  - tick
                  - wave
                  type: object
                type: array
              workspaces:
                items:
                  properties:
                    name:
                      description: The name of the PersistentVolumeClaim.
                      type: string
                    state:
                      type: string
                      description: Where the claim stands.
                    message:
                      description: What is wrong, if anything.
                      type: string
                  required:
                  - name
                  type: object
                type: array
                description: The sessions' volume claims.
              observed:
                properties:
                  templateHash:
                    type: string
                    description: Identifies the last template that the API server accepted.
                  size:
                    type: integer
                    description: How many sessions were last asked for.
                  poolSize:
                    type: integer
                    description: The size that the pool's check last set.
                  restartRequests:
                    additionalProperties:
                      type: string
                    type: object
                    description: The latest value seen of each restart annotation.
                  restart:
                    type: string
                    description: Identifies the latest restart. Pods that do not carry it are replaced.
                  restartInOrder:
                    type: boolean
                    description: Whether that restart is of a City or rig, which stops whole before it starts again.
                type: object
                description: What the operator has already acted on, kept here so that it outlives the operator.
            type: object
            x-kubernetes-map-type: atomic
            description: What the operator last saw.
            default:
              observedGeneration: -1
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: metadata.name must be a DNS label (lower-case letters, digits and '-') of at most 52 characters
          rule: size(self.metadata.name) <= 52 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
        - message: 'an Agent cannot depend on itself: remove its own name from dependsOn'
          rule: '!(has(self.spec.dependsOn) && self.metadata.name in self.spec.dependsOn) && !(has(self.spec.depends_on) &&
            self.metadata.name in self.spec.depends_on)'
        description: An Agent runs sessions, one pod each, once the Agents that it depends on are ready.
