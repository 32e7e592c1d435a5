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
                description: The name of the OnDemand Agent to run, in the same namespace. The Order belongs to that Agent's
                  City.
                maxLength: 52
                type: string
                x-kubernetes-validations:
                - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              input:
                default: ''
                description: The text that each run gets as its input, up to 64 KiB.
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
                    description: Fires as soon as the Order is created, and then this long after each run has ended.
                  cron:
                    properties:
                      schedule:
                        description: 'A cron schedule: minute, hour, day of month, month and day of week. You can put seconds
                          in front as a sixth field, or write a name such as @daily.'
                        maxLength: 256
                        type: string
                        x-kubernetes-validations:
                        - message: must have five fields, as in '0 3 * * *', or be like @daily
                          rule: self.matches('^ *(@[a-z]+|[^ ]+( +[^ ]+){4,5}) *$')
                      timeZone:
                        default: UTC
                        description: The schedule's time zone, as an IANA name such as Europe/Berlin.
                        maxLength: 64
                        type: string
                    required:
                    - schedule
                    type: object
                    description: Fires on a schedule. If scheduled times were missed, the Order fires once for all of them.
                  condition:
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
                    description: Fires when a command exits with code 0. The command runs in a short-lived pod made from the
                      Agent's template.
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
                        - PrefetchSkipped
                        type: string
                        description: The reason of the Event to fire on.
                      agent:
                        maxLength: 52
                        type: string
                        x-kubernetes-validations:
                        - message: 'must be a DNS label: lower-case letters, digits and ''-'', with no ''-'' at either end'
                          rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                        description: If set, only Events about this Agent and its runs fire the Order.
                    required:
                    - type
                    type: object
                    description: Fires when something happens in the Agent's City, such as a crash. Events that this Order's
                      own runs led to are ignored.
                  manual:
                    type: object
                    description: 'Write manual: {} for an Order that fires only on request. You can fire any Order by giving
                      the annotation cityoperator.dev/runAt a new value.'
                type: object
                description: When the Order fires. Set exactly one of cooldown, cron, condition, event and manual.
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
                description: The timeout of each run. The default is the Agent's task.timeout. Either is capped by the City's
                  orders.maxTimeout as it stands when the Order fires.
              suspended:
                default: false
                description: Set this to true to keep the Order from firing. If it becomes due in the meantime, it fires once
                  when you set this back to false.
                type: boolean
            required:
            - agent
            - trigger
            type: object
            description: The state that you ask for.
          status:
            properties:
              firings:
                description: How many times the Order has fired.
                type: integer
              lastRun:
                type: string
                description: The name of the AgentRun that the latest firing created.
              lastTrigger:
                type: string
                description: The kind of trigger that caused the latest firing.
              lastFiredAt:
                format: date-time
                type: string
                description: When the Order last fired.
              lastState:
                type: string
                description: The state in which the latest run ended. It is absent until that run ends.
              lastEndedAt:
                format: date-time
                type: string
                description: When the latest run ended. It is absent until that run ends.
              runIsOwed:
                type: boolean
                description: True while the latest firing has been recorded but its run has not yet been created.
              causedBy:
                items:
                  type: string
                type: array
                description: The other Orders whose runs led to the latest firing.
              runAt:
                type: string
                description: The last value of the annotation cityoperator.dev/runAt that fired the Order.
              schedule:
                type: string
                description: The cron schedule that scheduledSince refers to. The operator uses it to notice an edit.
              scheduledSince:
                format: date-time
                type: string
                description: Scheduled times up to this one have been dealt with, and will not fire the Order.
              heard:
                items:
                  type: string
                type: array
                description: Identifiers of the last 32 events that matched the trigger, kept so that no event counts twice.
              pendingEvent:
                items:
                  type: string
                type: array
                description: This is present while a matching event waits to fire the Order. It lists the other Orders whose
                  runs led to that event.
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
              trigger:
                type: string
                description: The kind of trigger that the Order has, such as cron.
              nextAt:
                format: date-time
                type: string
                description: When the Order is next due to fire, if that is known.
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
        description: An Order creates an AgentRun each time its trigger fires. Its runs never overlap.
