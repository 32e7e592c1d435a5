# Generated from operator/city_operator/api by `make crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentruns.cityoperator.dev
spec:
  group: cityoperator.dev
  names:
    kind: AgentRun
    plural: agentruns
    singular: agentrun
    categories:
    - cityoperator
    shortNames:
    - cityrun
    - cityruns
  scope: Namespaced
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Agent
      type: string
      jsonPath: .spec.agent
    - name: State
      type: string
      jsonPath: .status.state
    - name: Reason
      type: string
      jsonPath: .status.reason
    - name: Parent
      type: string
      jsonPath: .spec.parent
    - name: Depth
      type: integer
      jsonPath: .status.depth
    - name: Exit
      type: integer
      jsonPath: .status.exitCode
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
              agent:
                description: The OnDemand Agent to run, in the same namespace.
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              input:
                default: ''
                description: Given to the pod, byte for byte, as the file /run/city/input.
                maxLength: 65536
                type: string
                x-kubernetes-validations:
                - message: 'must be at most 64 KiB: pass larger input by reference'
                  rule: size(bytes(self)) <= 65536
              parent:
                maxLength: 63
                type: string
                x-kubernetes-validations:
                - message: must be the name of a session's pod
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                description: The pod of the session that asks for this run. The run ends when that session does.
              timeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: Replaces the Agent's task.timeout. A child can only shorten it.
              cancelled:
                default: false
                description: Stops the run and everything under it. This is the only field that can be edited, and only to
                  true.
                type: boolean
            required:
            - agent
            type: object
            description: What is asked for.
            x-kubernetes-validations:
            - message: 'only cancelled can be edited: create a new run instead'
              rule: has(self.agent) == has(oldSelf.agent) && (!has(self.agent) || self.agent == oldSelf.agent) && has(self.input)
                == has(oldSelf.input) && (!has(self.input) || self.input == oldSelf.input) && has(self.parent) == has(oldSelf.parent)
                && (!has(self.parent) || self.parent == oldSelf.parent) && has(self.timeout) == has(oldSelf.timeout) && (!has(self.timeout)
                || self.timeout == oldSelf.timeout)
            - message: 'a cancellation cannot be undone: create a new run instead'
              rule: self.cancelled || !oldSelf.cancelled
          status:
            properties:
              city:
                description: The City that admitted or denied the run.
                type: string
              admittedAt:
                format: date-time
                type: string
                description: When it was admitted.
              depth:
                description: 1 for a run with no parent, or whose parent is an Agent's session.
                type: integer
              root:
                type: string
                description: The top-level run of its tree, which may be itself.
              ancestry:
                description: The Agents above it, from the top.
                items:
                  type: string
                type: array
              parentUid:
                type: string
                description: The UID of its parent's pod.
              orders:
                items:
                  type: string
                type: array
                description: The Orders whose firings led to it. None of them fires on its events.
              treeIndex:
                type: integer
                description: Its place among the runs admitted in its tree; 1 for the top-level run.
              treeSize:
                type: integer
                description: 'On a top-level run: how many runs were ever admitted in its tree, itself included.'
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
                description: What is happening and why, down to the root cause.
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
              observedGeneration:
                description: The generation of the spec that this describes; -1 until the operator has seen it.
                type: integer
                default: -1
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
              history:
                description: The newest 20 records.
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
            type: object
            x-kubernetes-map-type: atomic
            description: What the operator last saw.
            default:
              observedGeneration: -1
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: metadata.name must be a DNS label (lower-case letters, digits and '-') of at most 59 characters
          rule: size(self.metadata.name) <= 59 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
        description: An AgentRun is one run of an OnDemand Agent, asked for by a person, an Order or another session.
