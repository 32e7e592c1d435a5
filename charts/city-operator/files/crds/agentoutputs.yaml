# Generated from operator/city_operator/api by `make crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentoutputs.cityoperator.dev
spec:
  group: cityoperator.dev
  names:
    kind: AgentOutput
    plural: agentoutputs
    singular: agentoutput
  scope: Namespaced
  versions:
  - name: v1alpha1
    served: true
    storage: true
    additionalPrinterColumns:
    - name: Type
      type: string
      jsonPath: .type
    - name: Session
      type: string
      jsonPath: .session
    - name: Incarnation
      type: integer
      jsonPath: .incarnation
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          type:
            enum:
            - Result
            - Log
            type: string
            description: Whether this is the result of an attempt that completed, or the end of the log of one that ended
              badly.
          session:
            description: The name of the session, which was also the name of its pod.
            type: string
          incarnation:
            description: The incarnation number of that pod.
            type: integer
          container:
            description: The container that printed it.
            type: string
          data:
            description: The bytes, in base64.
            format: byte
            maxLength: 699052
            type: string
        required:
        - type
        - session
        - incarnation
        - container
        - data
        type: object
        description: An AgentOutput holds the result of an Agent's session, or the end of its log.
