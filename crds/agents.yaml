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
                description: The name of the City that this Agent belongs to, in the same namespace. It cannot be changed.
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                - message: 'cannot be changed: delete the Agent and create it in the other City'
                  rule: self == oldSelf
              template:
                description: The pod that each session runs, written like a Deployment's template. The operator checks it
                  with a server-side dry run before using it. It sets the pod's restartPolicy to Never, because it replaces
                  failed pods itself. The Agent's status names anything else that it overrides.
                properties:
                  spec:
                    description: The pod's spec. See `kubectl explain pod.spec`.
                    properties:
                      containers:
                        description: The pod's containers. There must be at least one.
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
                description: The Agents of the same City that must be ready before this one starts. When they stop together,
                  this one stops first.
              depends_on:
                items:
                  maxLength: 52
                  type: string
                  x-kubernetes-validations:
                  - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                    rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                maxItems: 256
                type: array
                description: Another spelling of dependsOn, as used in Gas City's city.toml. Set only one of the two.
              waitFor:
                items:
                  properties:
                    apiVersion:
                      description: The object's apiVersion, such as apps/v1.
                      maxLength: 317
                      pattern: ^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[a-z][a-z0-9]*$
                      type: string
                    kind:
                      description: The object's kind, such as StatefulSet. It cannot be Secret.
                      maxLength: 63
                      pattern: ^[A-Z][-A-Za-z0-9]*$
                      type: string
                    name:
                      description: The object's name.
                      maxLength: 253
                      pattern: ^[A-Za-z0-9][-A-Za-z0-9._:@]*$
                      type: string
                    namespace:
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      description: The object's namespace. The default is the Agent's. An object in another namespace, or
                        in none, must list the Agent's namespace in its annotation cityoperator.dev/visible-to.
                    condition:
                      maxLength: 316
                      pattern: ^[A-Za-z0-9][-A-Za-z0-9._/]*$
                      type: string
                      description: The type of a condition in the object's status. If it is set, the object is ready while
                        that condition is True, and the rule for its kind does not apply.
                  required:
                  - apiVersion
                  - kind
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: 'a Secret cannot be waited for: wait for the object that makes it, such as a Certificate'
                    rule: self.kind != 'Secret' || self.apiVersion != 'v1'
                maxItems: 32
                type: array
                description: Other objects of the cluster that must be ready before this Agent starts or rolls out, such as
                  a StatefulSet or a Job. The operator only watches them.
              after:
                items:
                  maxLength: 52
                  type: string
                  x-kubernetes-validations:
                  - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                    rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                maxItems: 256
                type: array
                description: Agents of the same City that this one does not need, but starts after and stops before when they
                  start or stop too. It goes ahead without one that is absent, suspended, asleep or has failed.
              mode:
                enum:
                - Service
                - Task
                - OnDemand
                type: string
                default: Service
                description: How the Agent runs. A Service keeps its sessions running, a Task runs each session to completion,
                  and an OnDemand Agent runs only when an AgentRun asks for it. It cannot be changed.
                x-kubernetes-validations:
                - message: 'cannot be changed: delete the Agent and create it again'
                  rule: self == oldSelf
              replicas:
                default: 1
                description: How many sessions to run. It is ignored if pool is set, and for an OnDemand Agent.
                maximum: 500
                minimum: 0
                type: integer
              pool:
                properties:
                  min:
                    default: 0
                    description: The pool never has fewer sessions than this, counting those that sleep.
                    maximum: 500
                    minimum: 0
                    type: integer
                  max:
                    default: 10
                    description: The pool never has more sessions than this.
                    maximum: 500
                    minimum: 0
                    type: integer
                  check:
                    properties:
                      command:
                        description: The program and its arguments. It runs in the pod's first container, without a shell.
                        items:
                          type: string
                        maxItems: 256
                        minItems: 1
                        type: array
                      interval:
                        default: 30s
                        description: How long to wait after one check ends before the next one starts.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                          rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                        - message: must be longer than zero
                          rule: self.matches('[1-9]')
                      timeout:
                        default: 30s
                        description: How long the command may run before the check counts as failed.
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
                    description: A command that prints how many sessions the pool should have. It runs in one of the pool's
                      Ready pods, or in a short-lived pod if there is none.
                  scaleDownAfter:
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    description: How long the check must keep asking for fewer sessions before the pool shrinks. The default
                      is three check intervals, and at least 10s.
                type: object
                x-kubernetes-validations:
                - message: min must not exceed max
                  rule: self.min <= self.max
                description: Sets the number of sessions from a command's output, in place of replicas. Only a Service can
                  have a pool.
              rig:
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                description: The name of the rig that this Agent belongs to. A rig is a group of Agents that can be suspended
                  and restarted together.
              suspended:
                default: false
                description: Set this to true to stop the Agent's sessions, and back to false to start them again.
                type: boolean
              startTimeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: How long a start of this Agent may take. The default is the City's start.timeout.
              minReady:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                description: How long a Service's new pod must stay Ready before it counts as started. The default is 2s,
                  or 0s if a container has a readiness or startup probe.
              interrupt:
                properties:
                  command:
                    description: The program and its arguments. It runs in the pod's first container, without a shell.
                    items:
                      type: string
                    maxItems: 256
                    minItems: 1
                    type: array
                required:
                - command
                type: object
                description: A command that asks the program to finish. The operator runs it in each pod before it deletes
                  the pod.
              restartWithDependencies:
                default: false
                description: If true, this Agent stops before a direct dependency is rolled out or restarted, and starts again
                  afterwards.
                type: boolean
              restartOnConfigChange:
                default: false
                description: If true, a change to the data that the template uses from a ConfigMap or a Secret starts a rollout.
                  Only a Service can have it. For Secrets, the operator must be installed with rbac.secrets=true.
                type: boolean
              busyCheck:
                properties:
                  command:
                    description: The program and its arguments. It runs in the pod's first container, without a shell.
                    items:
                      type: string
                    maxItems: 256
                    minItems: 1
                    type: array
                required:
                - command
                type: object
                description: A command that says whether a session is working, so that a stop can wait for it. Exit code 1
                  means that the session is free, and any other result means that it is busy. Deleting the Agent or its City
                  does not wait.
              drainTimeout:
                default: 5m
                description: How long a stop waits for a busy session before it goes ahead anyway.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
              drainOnEviction:
                default: false
                description: If true, `kubectl drain` waits up to drainTimeout for a busy session. The operator gives each
                  pod a PodDisruptionBudget, and drains and replaces the session when its node is cordoned. The operator must
                  be installed with rbac.drainOnEviction=true.
                type: boolean
              idleTimeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: If set, a session is idle when its first container has logged nothing for this long, unless it
                  is busy.
              idleAction:
                enum:
                - Restart
                - Sleep
                type: string
                description: What happens to an idle session. Restart, the default, replaces its pod. Sleep stops it until
                  a dependent or a run needs it, or `kubectl city wake` asks for it. Sleep needs a busyCheck.
              maxAge:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: If set, a session is restarted when it has run this long, unless it is busy. Each session gets
                  up to 10% longer, so that they do not all restart at once.
              workspace:
                properties:
                  size:
                    default: 1Gi
                    description: How much storage each new claim requests. Changing it does not resize existing claims.
                    maxLength: 24
                    type: string
                    x-kubernetes-validations:
                    - message: must be a quantity such as 500Mi or 10Gi
                      rule: self.matches('^[0-9]+([.][0-9]+)?([KMGTPE]i|[kMGTPE])?$')
                  mountPath:
                    default: /workspace
                    description: Where the volume is mounted in every container.
                    maxLength: 1024
                    type: string
                    x-kubernetes-validations:
                    - message: must be an absolute path
                      rule: self.matches('^/[^:]+$')
                  storageClassName:
                    maxLength: 253
                    type: string
                    description: The StorageClass of each new claim. If it is not set, the cluster's default class is used.
                  retain:
                    default: true
                    description: Whether the claims are kept when the Agent is deleted. The operator deletes them in no other
                      case.
                    type: boolean
                type: object
                description: Gives each session its own PersistentVolumeClaim, which is kept when the pod is replaced. An
                  OnDemand Agent cannot have one.
              service:
                properties:
                  enabled:
                    type: boolean
                    description: Set this to true for a Service even if no container declares a port, or to false for no Service
                      at all. By default there is one if a container or a sidecar declares a port, or if publishNotReadyAddresses
                      is true.
                  publishNotReadyAddresses:
                    default: false
                    description: If true, a pod's name resolves before the pod is Ready, so that the members of a quorum can
                      find each other.
                    type: boolean
                type: object
                description: Settings for the headless Service that gives the Agent and its pods their names in DNS. Changing
                  them replaces no pod.
              task:
                properties:
                  timeout:
                    default: 1h
                    description: How long the first container may run in each attempt. After that its pod is deleted, and
                      the attempt has failed.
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
                    description: How many attempts may fail before the session becomes Parked and is not tried again. The
                      default is 3 for a Task and 1 for an AgentRun.
                  maxDisruptions:
                    default: 10
                    description: How many times a session may lose its pod to an eviction, a preemption or a lost node without
                      using up an attempt. Each further disruption counts as a failed attempt.
                    maximum: 1000
                    minimum: 0
                    type: integer
                  parallelism:
                    maximum: 10000
                    minimum: 1
                    type: integer
                    description: How many sessions may run at once. The default for a Task is 16. For an OnDemand Agent, only
                      the City's quotas limit its runs unless you set this.
                  output:
                    enum:
                    - Text
                    - JSON
                    type: string
                    default: Text
                    description: The format of the result. With JSON, an attempt fails if its result is not valid JSON.
                  outputFrom:
                    enum:
                    - TerminationMessage
                    - Log
                    type: string
                    default: TerminationMessage
                    description: 'Where the result comes from: the first container''s termination message, which must stay
                      under 4 KiB, or all that it printed, stderr included, up to 512 KiB. With either, a result that it prints
                      in a frame is taken instead.'
                type: object
                description: The timeout, retries and parallelism of a Task's sessions, or of an OnDemand Agent's runs. A
                  Service cannot have this field.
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
            description: The state that you ask for.
            x-kubernetes-validations:
            - message: set dependsOn or depends_on, not both
              rule: '!(has(self.dependsOn) && has(self.depends_on))'
            - message: 'pool needs mode: Service'
              rule: self.mode == 'Service' || !has(self.pool)
            - message: 'restartOnConfigChange needs mode: Service, so that a rotated key cannot repeat finished work'
              rule: self.mode == 'Service' || !self.restartOnConfigChange
            - message: 'task needs mode: Task or mode: OnDemand'
              rule: self.mode != 'Service' || !has(self.task)
            - message: 'a run has no slot to keep a workspace in: mount a volume in the template instead'
              rule: self.mode != 'OnDemand' || !has(self.workspace)
            - message: 'idleAction: Sleep needs a busyCheck and mode: Service'
              rule: '!has(self.idleAction) || self.idleAction != ''Sleep'' || (self.mode == ''Service'' && has(self.busyCheck))'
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
              state:
                type: string
                description: The state of the session that most needs attention.
              ready:
                type: string
                description: The number of ready sessions and the number wanted, for display, as in 1/2.
              wave:
                type: integer
                description: The Agent's depth in the graph of dependsOn and after. An Agent that has neither is in wave 1.
              replicas:
                description: How many sessions are wanted or still have a pod. Those that sleep do not count.
                type: integer
              readyReplicas:
                description: How many sessions have started and have a Ready pod. For a Task, it is how many have completed.
                type: integer
              selector:
                type: string
                description: The label selector that matches this Agent's pods. Autoscalers read it.
              outcome:
                type: string
                description: The latest outcome of the session that most needs attention.
              blockedBy:
                items:
                  type: string
                type: array
                description: The dependencies that this Agent is waiting for or, if it is OnDemand, that a run would wait
                  for. An object from waitFor is written as Kind/name.
              waitFor:
                items:
                  properties:
                    apiVersion:
                      description: The object's apiVersion, as in the spec.
                      type: string
                    kind:
                      description: The object's kind, as in the spec.
                      type: string
                    name:
                      description: The object's name, as in the spec.
                      type: string
                    namespace:
                      type: string
                      description: The object's namespace, if the spec gives one.
                    condition:
                      type: string
                      description: The condition that is waited for, if the spec gives one.
                    state:
                      description: Ready, NotReady or Failed. If the operator cannot tell, it is Missing, Forbidden, UnknownKind,
                        OverLimit or Unknown.
                      type: string
                    reason:
                      type: string
                      description: The object's own reason for that state, in one word.
                    message:
                      description: What is wrong, in a sentence. It is empty if the object is ready and fully rolled out.
                      type: string
                    since:
                      description: When the operator saw the object become ready, or stop being ready.
                      format: date-time
                      type: string
                  required:
                  - apiVersion
                  - kind
                  - name
                  - state
                  - since
                  type: object
                type: array
                description: Whether each object in the spec's waitFor is ready, in the same order.
              sessions:
                description: The status of each session, in order of the number in its name.
                items:
                  properties:
                    name:
                      description: The name of the session, which is also the name of its pod.
                      type: string
                    state:
                      type: string
                      description: The session's state, such as Blocked, Running or Completed.
                    reason:
                      description: Why the session is in that state, in one word.
                      type: string
                    message:
                      description: Why the session is in that state, in a sentence.
                      type: string
                    incarnation:
                      description: A number that grows each time the session gets a new pod. It is 0 before the first pod.
                      type: integer
                    templateHash:
                      type: string
                      description: The hash of the template that the latest pod was made from.
                    queuedAt:
                      format: date-time
                      type: string
                      description: When the operator found that the current start or stop was needed.
                    startedAt:
                      format: date-time
                      type: string
                      description: When the latest pod counted as started.
                    failure:
                      properties:
                        reason:
                          description: The kind of failure, such as Crashed.
                          type: string
                        message:
                          description: The cause of the failure, in a sentence.
                          type: string
                        at:
                          description: When the operator saw the failure.
                          format: date-time
                          type: string
                        retryAt:
                          description: When the session may be started again.
                          format: date-time
                          type: string
                        quarantined:
                          description: Whether the session is waiting out a quarantine, as opposed to an ordinary back-off.
                          type: boolean
                      required:
                      - reason
                      - message
                      - at
                      - retryAt
                      type: object
                      description: The latest failure, until the session recovers from it.
                    problem:
                      properties:
                        kind:
                          description: What is wrong, in one word, such as InitContainer or NodeLost. The troubleshooting
                            page lists the kinds.
                          type: string
                        container:
                          type: string
                          description: The container that has the problem. It is absent if the problem is the whole pod's.
                        at:
                          format: date-time
                          type: string
                          description: When the container exited, if that is the problem.
                      required:
                      - kind
                      type: object
                      description: What holds the session's pod up, or else what ended its last pod. At most 20 sessions of
                        an Agent have this.
                    failures:
                      description: How many times the session has failed in quick succession. Each failure doubles the wait
                        before the next try.
                      type: integer
                    crashes:
                      items:
                        properties:
                          at:
                            description: When the earliest crash in this entry happened.
                            format: date-time
                            type: string
                          count:
                            description: How many crashes this entry stands for. Entries are merged to keep the list to 12.
                            type: integer
                        required:
                        - at
                        type: object
                      type: array
                      description: The crashes and failed starts within the City's crashLoop.window, which count towards quarantine.
                    exitCode:
                      type: integer
                      description: The exit code of the container that last ended the session.
                    lastLog:
                      items:
                        type: string
                      type: array
                      description: The last lines that the container logged before it failed.
                    output:
                      type: string
                      description: The result of a Task's session or of a run, if it is text that fits here. The output of
                        a failed attempt may be shortened.
                    savedResult:
                      properties:
                        name:
                          type: string
                          description: 'The name of the object that holds it: a RunOutput for a run, and an AgentOutput for
                            an Agent. It is absent if nothing was saved.'
                        incarnation:
                          description: The incarnation number of the pod that it came from.
                          type: integer
                        bytes:
                          type: integer
                          description: Its length.
                        sha256:
                          type: string
                          description: The SHA-256 of a result, in hexadecimal.
                        expired:
                          type: boolean
                          description: It is true once the object has been deleted, as when the City's outputs.maxSize is
                            reached.
                        message:
                          type: string
                          description: Why nothing was saved.
                      required:
                      - incarnation
                      type: object
                      description: Where the result is, if it does not fit in output.
                    savedLog:
                      properties:
                        name:
                          type: string
                          description: 'The name of the object that holds it: a RunOutput for a run, and an AgentOutput for
                            an Agent. It is absent if nothing was saved.'
                        incarnation:
                          description: The incarnation number of the pod that it came from.
                          type: integer
                        bytes:
                          type: integer
                          description: Its length.
                        sha256:
                          type: string
                          description: The SHA-256 of a result, in hexadecimal.
                        expired:
                          type: boolean
                          description: It is true once the object has been deleted, as when the City's outputs.maxSize is
                            reached.
                        message:
                          type: string
                          description: Why nothing was saved.
                      required:
                      - incarnation
                      type: object
                      description: Where the log of the latest attempt that ended badly is, or why it was not saved.
                    failedAttempts:
                      type: integer
                      description: How many attempts of a Task's session or of a run have failed.
                    disruptions:
                      type: integer
                      description: How many times a Task's session or a run has lost its pod to a disruption that used up
                        no attempt.
                    finishedAt:
                      format: date-time
                      type: string
                      description: When the session became Completed, Parked, Denied or Cancelled.
                    drainedAt:
                      format: date-time
                      type: string
                      description: When the latest pod was last told to finish its work before a stop.
                    stopCause:
                      description: Why the session is being stopped, or was last stopped.
                      type: string
                    interruptedAt:
                      format: date-time
                      type: string
                      description: When the interrupt command was run for the current stop.
                    last:
                      properties:
                        session:
                          description: The name of the session that this record is about.
                          type: string
                        incarnation:
                          description: The incarnation number of the pod that this record is about.
                          type: integer
                        operation:
                          type: string
                          description: 'What the operator tried to do: start, interrupt or stop.'
                        outcome:
                          type: string
                          description: What came of the operation, such as started or blocked_on_dependencies. It is absent
                            while the operation is under way, and for an interrupt that succeeded.
                        result:
                          type: string
                          description: How the attempt went, such as success or deadline_exceeded. It is absent if nothing
                            was attempted.
                        tick:
                          description: The number of the tick, or round of starts and stops, in which this happened.
                          type: integer
                        wave:
                          description: The number of the wave within that tick, counted from 1.
                          type: integer
                        blockers:
                          description: The first few Agents, or objects in waitFor, that the operation had to wait for.
                          items:
                            type: string
                          type: array
                        queuedAt:
                          format: date-time
                          type: string
                          description: When the operator found that the operation was needed.
                        dispatchedAt:
                          format: date-time
                          type: string
                          description: When the operator sent the request to the API server.
                        completedAt:
                          format: date-time
                          type: string
                          description: When the outcome became known.
                        message:
                          description: What happened, in a sentence.
                          type: string
                      required:
                      - session
                      - operation
                      - tick
                      - wave
                      type: object
                      description: The record of the latest start or stop.
                  required:
                  - name
                  type: object
                type: array
              history:
                description: The 20 newest records of starts, interrupts and stops, in the order in which they were planned.
                items:
                  properties:
                    session:
                      description: The name of the session that this record is about.
                      type: string
                    incarnation:
                      description: The incarnation number of the pod that this record is about.
                      type: integer
                    operation:
                      type: string
                      description: 'What the operator tried to do: start, interrupt or stop.'
                    outcome:
                      type: string
                      description: What came of the operation, such as started or blocked_on_dependencies. It is absent while
                        the operation is under way, and for an interrupt that succeeded.
                    result:
                      type: string
                      description: How the attempt went, such as success or deadline_exceeded. It is absent if nothing was
                        attempted.
                    tick:
                      description: The number of the tick, or round of starts and stops, in which this happened.
                      type: integer
                    wave:
                      description: The number of the wave within that tick, counted from 1.
                      type: integer
                    blockers:
                      description: The first few Agents, or objects in waitFor, that the operation had to wait for.
                      items:
                        type: string
                      type: array
                    queuedAt:
                      format: date-time
                      type: string
                      description: When the operator found that the operation was needed.
                    dispatchedAt:
                      format: date-time
                      type: string
                      description: When the operator sent the request to the API server.
                    completedAt:
                      format: date-time
                      type: string
                      description: When the outcome became known.
                    message:
                      description: What happened, in a sentence.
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
                      description: 'The claim''s state: Requested, Unbound, Bound, Lost or Deleting.'
                    message:
                      description: What is wrong with the claim, if anything.
                      type: string
                  required:
                  - name
                  type: object
                type: array
                description: The state of each session's volume claim.
              observed:
                properties:
                  templateHash:
                    type: string
                    description: The hash of the last template that the API server accepted.
                  editedAt:
                    format: date-time
                    type: string
                    description: When the API server last accepted an edit of a Service's template, or its configuration last
                      changed. The City's rolloutDelay counts from then.
                  config:
                    properties:
                      templateHash:
                        description: The hash of the template that new pods are built from.
                        type: string
                      hashes:
                        additionalProperties:
                          type: string
                        description: A hash of the data that this template uses from each ConfigMap and Secret. A Secret's
                          hash is an HMAC.
                        type: object
                    required:
                    - templateHash
                    - hashes
                    type: object
                    description: The configuration that the pods should have, if restartOnConfigChange is set.
                  readyTemplateHash:
                    type: string
                    description: The hash of the last template that became Ready, or with which a Task completed. While a
                      Service's rollout cannot go on, a pod that dies is replaced from this template.
                  previousReadyTemplateHash:
                    type: string
                    description: The hash that readyTemplateHash held before. `kubectl city undo` goes back to it if the current
                      template has become Ready.
                  refusedTemplate:
                    properties:
                      hash:
                        description: The hash of the template.
                        type: string
                      message:
                        description: The API server's reason for refusing the pod.
                        type: string
                      since:
                        description: When the first pod was refused.
                        format: date-time
                        type: string
                      rolledBack:
                        description: Whether the Agent has gone back to the last template that became Ready.
                        type: boolean
                    required:
                    - hash
                    - message
                    - since
                    type: object
                    description: Set when a new template passed its dry run, but the API server then refused to create a pod
                      from it.
                  prefetch:
                    properties:
                      images:
                        description: A hash of the images, and of the template's fields that are needed to pull them.
                        type: string
                      pending:
                        description: The nodes that have yet to pull the images. No old pod is stopped while there is one.
                        items:
                          type: string
                        type: array
                      done:
                        description: The nodes that have pulled the images, or on which the prefetch was skipped.
                        items:
                          type: string
                        type: array
                      failure:
                        type: string
                        description: Why a pull has failed.
                    required:
                    - images
                    type: object
                    description: How far a rollout has come with pulling its images, if the City has start.prefetchImages.
                  size:
                    type: integer
                    description: How many sessions the spec last asked for.
                  poolSize:
                    type: integer
                    description: The size that the pool's check last set.
                  restartRequests:
                    additionalProperties:
                      type: string
                    type: object
                    description: The last value that the operator saw in each restart annotation.
                  restart:
                    type: string
                    description: An identifier of the latest restart. Pods that were created before that restart are replaced.
                  restartInOrder:
                    type: boolean
                    description: Whether the latest restart is of a City or a rig. In such a restart, every session stops
                      before any starts again.
                  wakeRequest:
                    type: string
                    description: The last value of the annotation cityoperator.dev/wokenAt that the operator has acted on.
                  poolWokenAt:
                    format: date-time
                    type: string
                    description: When that annotation woke the pool. While this is set, the pool has at least one session.
                type: object
                description: The operator's notes on what it has already acted on, so that it repeats nothing after a restart.
            type: object
            x-kubernetes-map-type: atomic
            description: The state that the operator last saw.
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
