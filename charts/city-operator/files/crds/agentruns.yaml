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
                description: The name of the OnDemand Agent to run, in the same namespace.
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              input:
                default: ''
                description: Up to 64 KiB of text, which the pod can read unchanged from the file /run/city/input.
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
                description: The pod name of the session that asks for this run. It makes this run a child of that session,
                  and the run is cancelled when the session ends.
              timeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: How long each attempt may run. The default is the Agent's task.timeout. A run that has a parent
                  can only shorten that.
              cancelled:
                default: false
                description: Set this to true to stop the run and all runs below it. It is the only field that can be edited,
                  and it cannot be set back to false.
                type: boolean
            required:
            - agent
            type: object
            description: The state that you ask for.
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
                description: When the City admitted the run.
              depth:
                description: The run's level in its tree. It is 1 if the run has no parent, or if its parent is a session
                  of a Service or a Task.
                type: integer
              root:
                type: string
                description: The name of the top-level run of this run's tree. A top-level run names itself.
              ancestry:
                description: The Agents above this run in its tree, from the top down.
                items:
                  type: string
                type: array
              parentUid:
                type: string
                description: The UID of the parent's pod.
              orders:
                items:
                  type: string
                type: array
                description: The Orders whose firings led to this run. Events about this run fire none of them.
              treeIndex:
                type: integer
                description: The run's number among the runs admitted in its tree. The top-level run is number 1.
              treeSize:
                type: integer
                description: How many runs have been admitted in this run's tree, counting this one. Only a top-level run
                  has this field.
              exceeded:
                properties:
                  quota:
                    description: The name of the field in the City's quotas, such as maxFanout.
                    type: string
                  limit:
                    description: The quota, or the operator's ceiling for it if that is lower.
                    type: integer
                  requested:
                    description: What the number would have been with this run.
                    type: integer
                required:
                - quota
                - limit
                - requested
                type: object
                description: The quota for which the run was denied, with the numbers.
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
                description: What is happening and why, down to the root cause.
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
                    description: What is wrong, in one word, such as InitContainer or NodeLost. The troubleshooting page lists
                      the kinds.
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
                description: What holds the session's pod up, or else what ended its last pod. At most 20 sessions of an Agent
                  have this.
              failures:
                description: How many times the session has failed in quick succession. Each failure doubles the wait before
                  the next try.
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
                description: The result of a Task's session or of a run, if it is text that fits here. The output of a failed
                  attempt may be shortened.
              savedResult:
                properties:
                  name:
                    type: string
                    description: 'The name of the object that holds it: a RunOutput for a run, and an AgentOutput for an Agent.
                      It is absent if nothing was saved.'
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
                    description: It is true once the object has been deleted, as when the City's outputs.maxSize is reached.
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
                    description: 'The name of the object that holds it: a RunOutput for a run, and an AgentOutput for an Agent.
                      It is absent if nothing was saved.'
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
                    description: It is true once the object has been deleted, as when the City's outputs.maxSize is reached.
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
                description: How many times a Task's session or a run has lost its pod to a disruption that used up no attempt.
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
                    description: What came of the operation, such as started or blocked_on_dependencies. It is absent while
                      the operation is under way, and for an interrupt that succeeded.
                  result:
                    type: string
                    description: How the attempt went, such as success or deadline_exceeded. It is absent if nothing was attempted.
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
              observedGeneration:
                description: The metadata.generation of the spec that this status describes. It is -1 until the operator has
                  seen the object.
                type: integer
                default: -1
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
              history:
                description: The 20 newest records of the run's starts, interrupts and stops.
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
            type: object
            x-kubernetes-map-type: atomic
            description: The state that the operator last saw.
            default:
              observedGeneration: -1
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: metadata.name must be a DNS label (lower-case letters, digits and '-') of at most 59 characters
          rule: size(self.metadata.name) <= 59 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
        description: An AgentRun is one run of an OnDemand Agent, asked for by a person, an Order or another session.
