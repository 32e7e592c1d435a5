# Generated from operator/city_operator/api by `make crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: orders.cityoperator.dev
spec:
  group: cityoperator.dev
  names:
    kind: Order
    plural: orders
    singular: order
    categories:
    - cityoperator
    shortNames:
    - cityorder
    - cityorders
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
    - name: Trigger
      type: string
      jsonPath: .status.trigger
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Firings
      type: integer
      jsonPath: .status.firings
    - name: Last Fired
      type: date
      jsonPath: .status.lastFiredAt
    - name: Last State
      type: string
      jsonPath: .status.lastState
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Last Run
      type: string
      jsonPath: .status.lastRun
      priority: 1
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
                description: The input of each run.
                maxLength: 65536
                type: string
                x-kubernetes-validations:
                - message: 'must be at most 64 KiB: pass larger input by reference'
                  rule: size(bytes(self)) <= 65536
              trigger:
                properties:
                  cooldown:
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                      rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                    - message: must be longer than zero
                      rule: self.matches('[1-9]')
                    description: Fires at once, and then this long after each run has ended.
                  cron:
                    properties:
                      schedule:
                        description: Minute, hour, day of month, month and day of week, with seconds before them if need be.
                        maxLength: 256
                        type: string
                        x-kubernetes-validations:
                        - message: must have five fields, as in '0 3 * * *', or be like @daily
                          rule: self.matches('^ *(@[a-z]+|[^ ]+( +[^ ]+){4,5}) *$')
                      timeZone:
                        default: UTC
                        description: An IANA name, such as Europe/Berlin.
                        maxLength: 64
                        type: string
                    required:
                    - schedule
                    type: object
                    description: Fires on a schedule. Slots that were missed fire once.
                  condition:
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
                    description: Fires when the command exits 0 in a short-lived pod made from the Agent's template.
                  event:
                    properties:
                      type:
                        enum:
                        - Started
                        - StartFailed
                        - Crashed
                        - Quarantined
                        - Draining
                        - Stopped
                        - StopFailed
                        - Completed
                        - Parked
                        - Denied
                        - Scaled
                        - CycleDetected
                        type: string
                        description: The reason of the City's Event.
                      agent:
                        maxLength: 52
                        type: string
                        x-kubernetes-validations:
                        - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                          rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                        description: Only Events of this Agent and of its runs.
                    required:
                    - type
                    type: object
                    description: Fires on a lifecycle event in the Agent's City, other than one that this Order led to.
                  manual:
                    type: object
                    description: Fires only on a new value of the annotation cityoperator.dev/runAt, as every Order does.
                type: object
                description: When to fire.
                x-kubernetes-validations:
                - message: set exactly one of cooldown, cron, condition, event, manual
                  rule: '[has(self.cooldown), has(self.cron), has(self.condition), has(self.event), has(self.manual)].filter(given,
                    given).size() == 1'
              timeout:
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d
                  rule: self.matches('^(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|ms|s|m|h|d))+)$')
                - message: must be longer than zero
                  rule: self.matches('[1-9]')
                description: Replaces the Agent's task.timeout, up to the City's orders.maxTimeout.
              suspended:
                default: false
                description: Holds firing. What falls due meanwhile fires once afterwards.
                type: boolean
            required:
            - agent
            - trigger
            type: object
            description: What is asked for.
          status:
            properties:
              firings:
                description: How often the Order has fired.
                type: integer
              lastRun:
                type: string
                description: The AgentRun of the latest firing.
              lastTrigger:
                type: string
                description: What caused it.
              lastFiredAt:
                format: date-time
                type: string
                description: When it fired.
              lastState:
                type: string
                description: How its run ended.
              lastEndedAt:
                format: date-time
                type: string
                description: When its run ended.
              runIsOwed:
                type: boolean
                description: True between writing a firing down and creating its run.
              causedBy:
                items:
                  type: string
                type: array
                description: The other Orders that led to the latest firing.
              runAt:
                type: string
                description: The last value of cityoperator.dev/runAt that fired.
              schedule:
                type: string
                description: The schedule to which scheduledSince applies.
              scheduledSince:
                format: date-time
                type: string
                description: Slots up to this time are done with.
              heard:
                items:
                  type: string
                type: array
                description: The newest events taken in, so that none counts twice.
              pendingEvent:
                items:
                  type: string
                type: array
                description: 'Present while an event waits to fire: the Orders that led to it.'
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
              trigger:
                type: string
                description: The kind of trigger.
              nextAt:
                format: date-time
                type: string
                description: When it is next due, if that is known.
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
        description: An Order creates an AgentRun each time its trigger fires. Its runs never overlap.
