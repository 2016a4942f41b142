# Generated from crates/resources. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: coloclusters.colo.dev
spec:
  group: colo.dev
  names:
    categories:
    - colo
    kind: ColoCluster
    plural: coloclusters
    shortNames:
    - colocl
    singular: colocluster
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      priority: 0
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      priority: 0
      type: string
    - jsonPath: .status.reachable
      name: Members
      priority: 0
      type: string
    - jsonPath: .status.keyEpoch
      name: Epoch
      priority: 0
      type: integer
    - jsonPath: .status.budget.leftEpsilon
      name: Budget
      priority: 0
      type: number
    - jsonPath: .status.keyHash
      name: Keys
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      priority: 0
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: One organisation's part of a Colo federation.
        properties:
          spec:
            description: This organisation's servers, the other members, and the rules for queries.
            properties:
              analysts:
                description: >-
                  This organisation's analysts who work without Kubernetes. The operator adds its
                  own key.
                items:
                  description: An analyst or an enrolment authority.
                  properties:
                    key:
                      description: Its Ed25519 public key, in hexadecimal.
                      maxLength: 64
                      pattern: ^[0-9a-f]{64}$
                      type: string
                    name:
                      description: Lower-case letters, digits and hyphens.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                  required:
                  - key
                  - name
                  type: object
                maxItems: 64
                type: array
              authorities:
                description: This organisation's authorities, who enrol devices.
                items:
                  description: An analyst or an enrolment authority.
                  properties:
                    key:
                      description: Its Ed25519 public key, in hexadecimal.
                      maxLength: 64
                      pattern: ^[0-9a-f]{64}$
                      type: string
                    name:
                      description: Lower-case letters, digits and hyphens.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                  required:
                  - key
                  - name
                  type: object
                maxItems: 64
                type: array
              capacity:
                description: >-
                  The most devices and the widest query that the servers here must hold. Their
                  memory, CPU, volume, gateways and checkers follow from it. Without it they hold
                  their share of 10,000 devices.
                properties:
                  classes:
                    default: 256
                    description: Its classes, as `colo query explain` prints them.
                    format: int64
                    maximum: 65536.0
                    minimum: 1.0
                    type: integer
                  degreeBound:
                    default: 50
                    description: The widest query's degreeBound.
                    format: int64
                    maximum: 4096.0
                    minimum: 1.0
                    type: integer
                  devices:
                    default: 10000
                    description: >-
                      The devices in the whole federation. A member takes its share of them, and a
                      quarter more.
                    format: int64
                    maximum: 100000000.0
                    minimum: 1.0
                    type: integer
                  lanes:
                    default: 1
                    description: Its lanes, likewise.
                    format: int64
                    maximum: 64.0
                    minimum: 1.0
                    type: integer
                  runs:
                    default: 5
                    description: >-
                      The runs that are open at once. A daily series with the default windows has
                      four.
                    format: int64
                    maximum: 8.0
                    minimum: 1.0
                    type: integer
                type: object
              ceremony:
                default: {}
                description: The key ceremony's settings. The same everywhere.
                properties:
                  epoch:
                    default: 1
                    description: Raise it, at every member, to make new keys. It never goes down.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                    x-kubernetes-validations:
                    - message: the key epoch never goes down
                      rule: self >= oldSelf
                  maxLanes:
                    default: 64
                    description: The size of the largest key. `colo query explain` says which size a query needs.
                    enum:
                    - 1
                    - 2
                    - 4
                    - 8
                    - 16
                    - 32
                    - 64
                    - 128
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                type: object
              checkers:
                default: {}
                description: The pods that check uploads for each server.
                properties:
                  pods:
                    default: {}
                    description: Where they run, and with what resources.
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: More annotations for the pods.
                        type: object
                      nodeSelector:
                        additionalProperties:
                          type: string
                        description: Labels that a node must have.
                        type: object
                      priorityClassName:
                        description: The pods' priority class.
                        type: string
                      resources:
                        description: >-
                          Requests and limits, as in a container. CPU or memory that has neither is
                          requested as capacity needs.
                        properties:
                          claims:
                            description: >-
                              Claims lists the names of resources, defined in spec.resourceClaims, that are
                              used by this container. This is an alpha field and requires enabling the
                              DynamicResourceAllocation feature gate. This field is immutable. It can only be set for
                              containers.
                            items:
                              description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                              properties:
                                name:
                                  description: >-
                                    Name must match the name of one entry in pod.spec.resourceClaims of the Pod
                                    where this field is used. It makes that resource available inside a container.
                                  type: string
                                request:
                                  description: >-
                                    Request is the name chosen for a request in the referenced claim. If empty,
                                    everything from the claim is made available, otherwise only the result of this
                                    request.
                                  type: string
                              required:
                              - name
                              type: object
                            type: array
                          limits:
                            additionalProperties:
                              description: "Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors. The serialization format is: ``` <quantity> ::= <signedNumber><suffix> (Note that <suffix> may be empty, from the \"\" case in <decimalSI>.) <digit> ::= 0 | 1 | ... | 9 <digits> ::= <digit> | <digit><digits> <number> ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign> ::= \"+\" | \"-\" <signedNumber> ::= <number> | <sign><number> <suffix> ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI> ::= Ki | Mi | Gi | Ti | Pi | Ei (International System of units; See: http://physics.nist.gov/cuu/Units/binary.html) <decimalSI> ::= m | \"\" | k | M | G | T | P | E (Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.) <decimalExponent> ::= \"e\" <signedNumber> | \"E\" <signedNumber> ``` No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities. When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized. Before serializing, Quantity will be put in \"canonical form\". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that: - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible. The sign will be omitted unless the number is negative. Examples: - 1.5 will be serialized as \"1500m\" - 1.5Gi will be serialized as \"1536Mi\" Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise. Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.) This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation."
                              x-kubernetes-int-or-string: true
                            description: "Limits describes the maximum amount of compute resources allowed. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                            type: object
                          requests:
                            additionalProperties:
                              description: "Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors. The serialization format is: ``` <quantity> ::= <signedNumber><suffix> (Note that <suffix> may be empty, from the \"\" case in <decimalSI>.) <digit> ::= 0 | 1 | ... | 9 <digits> ::= <digit> | <digit><digits> <number> ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign> ::= \"+\" | \"-\" <signedNumber> ::= <number> | <sign><number> <suffix> ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI> ::= Ki | Mi | Gi | Ti | Pi | Ei (International System of units; See: http://physics.nist.gov/cuu/Units/binary.html) <decimalSI> ::= m | \"\" | k | M | G | T | P | E (Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.) <decimalExponent> ::= \"e\" <signedNumber> | \"E\" <signedNumber> ``` No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities. When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized. Before serializing, Quantity will be put in \"canonical form\". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that: - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible. The sign will be omitted unless the number is negative. Examples: - 1.5 will be serialized as \"1500m\" - 1.5Gi will be serialized as \"1536Mi\" Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise. Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.) This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation."
                              x-kubernetes-int-or-string: true
                            description: "Requests describes the minimum amount of compute resources required. If Requests is omitted for a container, it defaults to Limits if that is explicitly specified, otherwise to an implementation-defined value. Requests cannot exceed Limits. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                            type: object
                        type: object
                      tolerations:
                        description: Tolerations, as in a pod.
                        items:
                          description: >-
                            The pod this Toleration is attached to tolerates any taint that matches the
                            triple <key,value,effect> using the matching operator <operator>.
                          properties:
                            effect:
                              description: >-
                                Effect indicates the taint effect to match. Empty means match all taint
                                effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                              type: string
                            key:
                              description: >-
                                Key is the taint key that the toleration applies to. Empty means match all
                                taint keys. If the key is empty, operator must be Exists; this combination means to
                                match all values and all keys.
                              type: string
                            operator:
                              description: >-
                                Operator represents a key's relationship to the value. Valid operators are
                                Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                                that a pod can tolerate all taints of a particular category.
                              type: string
                            tolerationSeconds:
                              description: >-
                                TolerationSeconds represents the period of time the toleration (which must be
                                of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                                default, it is not set, which means tolerate the taint forever (do not evict). Zero
                                and negative values will be treated as 0 (evict immediately) by the system.
                              format: int64
                              type: integer
                            value:
                              description: >-
                                Value is the taint value the toleration matches to. If the operator is Exists,
                                the value should be empty, otherwise just a regular string.
                              type: string
                          type: object
                        type: array
                    type: object
                  replicas:
                    description: >-
                      Checker pods for each server. The default follows from capacity. With no
                      capacity it is 0, and a server checks every upload itself.
                    format: int64
                    maximum: 1000.0
                    minimum: 0.0
                    type: integer
                type: object
              defaultSchedule:
                default: {}
                description: The times that apply where a query's schedule states none.
                properties:
                  aggregateSeconds:
                    default: 600
                    description: Seconds allowed for adding up the shares.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  certifySeconds:
                    default: 604800
                    description: Seconds to wait for every member's approval.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  collectSeconds:
                    default: 86400
                    description: Seconds in which devices send each round's onions.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  mixSeconds:
                    default: 600
                    description: Seconds allowed for mixing a round.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  uploadSeconds:
                    default: 86400
                    description: Seconds in which devices upload their shares.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                type: object
              expectedMembers:
                description: No server starts until servers and members come to this many.
                format: int64
                maximum: 256.0
                minimum: 2.0
                type: integer
              gateways:
                default: {}
                description: The gateways, through which devices reach each server.
                properties:
                  limits:
                    default: {}
                    description: What each takes from the network.
                    properties:
                      bodySeconds:
                        default: 10
                        description: Seconds for a request's body, plus one for every 32 KiB that has arrived.
                        format: int64
                        maximum: 4294967295
                        minimum: 1.0
                        type: integer
                      headerSeconds:
                        default: 10
                        description: Seconds for the TLS handshake, and again for a request's headers.
                        format: int64
                        maximum: 4294967295
                        minimum: 1.0
                        type: integer
                      maxConnections:
                        default: 2048
                        description: >-
                          Open connections that have shown no certificate. At the limit the oldest makes
                          way.
                        format: int64
                        maximum: 4294967295
                        minimum: 1.0
                        type: integer
                      requestsPerSecond:
                        default: 2000
                        description: >-
                          Requests a second from one address, or from one identity where there is a
                          certificate.
                        format: int64
                        maximum: 4294967295
                        minimum: 1.0
                        type: integer
                    type: object
                  pods:
                    default: {}
                    description: Where they run, and with what resources.
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: More annotations for the pods.
                        type: object
                      nodeSelector:
                        additionalProperties:
                          type: string
                        description: Labels that a node must have.
                        type: object
                      priorityClassName:
                        description: The pods' priority class.
                        type: string
                      resources:
                        description: >-
                          Requests and limits, as in a container. CPU or memory that has neither is
                          requested as capacity needs.
                        properties:
                          claims:
                            description: >-
                              Claims lists the names of resources, defined in spec.resourceClaims, that are
                              used by this container. This is an alpha field and requires enabling the
                              DynamicResourceAllocation feature gate. This field is immutable. It can only be set for
                              containers.
                            items:
                              description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                              properties:
                                name:
                                  description: >-
                                    Name must match the name of one entry in pod.spec.resourceClaims of the Pod
                                    where this field is used. It makes that resource available inside a container.
                                  type: string
                                request:
                                  description: >-
                                    Request is the name chosen for a request in the referenced claim. If empty,
                                    everything from the claim is made available, otherwise only the result of this
                                    request.
                                  type: string
                              required:
                              - name
                              type: object
                            type: array
                          limits:
                            additionalProperties:
                              description: "Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors. The serialization format is: ``` <quantity> ::= <signedNumber><suffix> (Note that <suffix> may be empty, from the \"\" case in <decimalSI>.) <digit> ::= 0 | 1 | ... | 9 <digits> ::= <digit> | <digit><digits> <number> ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign> ::= \"+\" | \"-\" <signedNumber> ::= <number> | <sign><number> <suffix> ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI> ::= Ki | Mi | Gi | Ti | Pi | Ei (International System of units; See: http://physics.nist.gov/cuu/Units/binary.html) <decimalSI> ::= m | \"\" | k | M | G | T | P | E (Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.) <decimalExponent> ::= \"e\" <signedNumber> | \"E\" <signedNumber> ``` No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities. When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized. Before serializing, Quantity will be put in \"canonical form\". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that: - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible. The sign will be omitted unless the number is negative. Examples: - 1.5 will be serialized as \"1500m\" - 1.5Gi will be serialized as \"1536Mi\" Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise. Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.) This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation."
                              x-kubernetes-int-or-string: true
                            description: "Limits describes the maximum amount of compute resources allowed. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                            type: object
                          requests:
                            additionalProperties:
                              description: "Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors. The serialization format is: ``` <quantity> ::= <signedNumber><suffix> (Note that <suffix> may be empty, from the \"\" case in <decimalSI>.) <digit> ::= 0 | 1 | ... | 9 <digits> ::= <digit> | <digit><digits> <number> ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign> ::= \"+\" | \"-\" <signedNumber> ::= <number> | <sign><number> <suffix> ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI> ::= Ki | Mi | Gi | Ti | Pi | Ei (International System of units; See: http://physics.nist.gov/cuu/Units/binary.html) <decimalSI> ::= m | \"\" | k | M | G | T | P | E (Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.) <decimalExponent> ::= \"e\" <signedNumber> | \"E\" <signedNumber> ``` No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities. When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized. Before serializing, Quantity will be put in \"canonical form\". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that: - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible. The sign will be omitted unless the number is negative. Examples: - 1.5 will be serialized as \"1500m\" - 1.5Gi will be serialized as \"1536Mi\" Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise. Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.) This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation."
                              x-kubernetes-int-or-string: true
                            description: "Requests describes the minimum amount of compute resources required. If Requests is omitted for a container, it defaults to Limits if that is explicitly specified, otherwise to an implementation-defined value. Requests cannot exceed Limits. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                            type: object
                        type: object
                      tolerations:
                        description: Tolerations, as in a pod.
                        items:
                          description: >-
                            The pod this Toleration is attached to tolerates any taint that matches the
                            triple <key,value,effect> using the matching operator <operator>.
                          properties:
                            effect:
                              description: >-
                                Effect indicates the taint effect to match. Empty means match all taint
                                effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                              type: string
                            key:
                              description: >-
                                Key is the taint key that the toleration applies to. Empty means match all
                                taint keys. If the key is empty, operator must be Exists; this combination means to
                                match all values and all keys.
                              type: string
                            operator:
                              description: >-
                                Operator represents a key's relationship to the value. Valid operators are
                                Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                                that a pod can tolerate all taints of a particular category.
                              type: string
                            tolerationSeconds:
                              description: >-
                                TolerationSeconds represents the period of time the toleration (which must be
                                of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                                default, it is not set, which means tolerate the taint forever (do not evict). Zero
                                and negative values will be treated as 0 (evict immediately) by the system.
                              format: int64
                              type: integer
                            value:
                              description: >-
                                Value is the taint value the toleration matches to. If the operator is Exists,
                                the value should be empty, otherwise just a regular string.
                              type: string
                          type: object
                        type: array
                    type: object
                  port:
                    description: >-
                      The port of their Service; by default 7443. Some networks let phones out on 443
                      alone.
                    format: int64
                    maximum: 65535.0
                    minimum: 1.0
                    type: integer
                  replicas:
                    description: >-
                      Gateway pods for each server. The default follows from capacity, and is at
                      least 2.
                    format: int64
                    maximum: 1000.0
                    minimum: 1.0
                    type: integer
                  service:
                    default: {}
                    description: How devices reach them.
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: Annotations for each Service, as a cloud's load balancers need.
                        type: object
                      externalTrafficPolicy:
                        description: >-
                          Local keeps callers' addresses, by which rates are limited. It is the default
                          for the gateways' LoadBalancer, and is ignored for ClusterIP.
                        pattern: ^(Cluster|Local)$
                        type: string
                      loadBalancerClass:
                        description: The class of the load balancers.
                        type: string
                      loadBalancerSourceRanges:
                        description: The address ranges that the load balancers admit. The default is all.
                        items:
                          type: string
                        type: array
                      type:
                        default: ClusterIP
                        description: The type of each Service.
                        enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                        type: string
                    type: object
                type: object
              generateAuthority:
                default: false
                description: >-
                  Make an authority and keep its key in the Secret CLUSTER-authority, as a test
                  fleet needs.
                type: boolean
              maxMalicious:
                description: >-
                  How many members may be malicious; 0 trusts every member. The same everywhere.
                  By default a fifth, rounded down, and at least one, unless status.defaults is V1.
                format: int64
                maximum: 255.0
                minimum: 0.0
                type: integer
              members:
                description: The members that run elsewhere, as `kubectl colo import` writes them.
                items:
                  description: What the other organisations need to know of a member. Nothing in it is secret.
                  properties:
                    address:
                      description: Where the other members reach it, as host:port.
                      maxLength: 260
                      pattern: ^[^\s/]+:[0-9]{1,5}$
                      type: string
                    analysts:
                      description: Who may submit queries for its organisation.
                      items:
                        description: An analyst or an enrolment authority.
                        properties:
                          key:
                            description: Its Ed25519 public key, in hexadecimal.
                            maxLength: 64
                            pattern: ^[0-9a-f]{64}$
                            type: string
                          name:
                            description: Lower-case letters, digits and hyphens.
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      maxItems: 65
                      type: array
                    authorities:
                      description: Who may enrol devices for its organisation.
                      items:
                        description: An analyst or an enrolment authority.
                        properties:
                          key:
                            description: Its Ed25519 public key, in hexadecimal.
                            maxLength: 64
                            pattern: ^[0-9a-f]{64}$
                            type: string
                          name:
                            description: Lower-case letters, digits and hyphens.
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      maxItems: 65
                      type: array
                    identityKey:
                      description: Its Ed25519 public key, in hexadecimal.
                      maxLength: 64
                      pattern: ^[0-9a-f]{64}$
                      type: string
                    name:
                      description: The member's name.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                  required:
                  - address
                  - identityKey
                  - name
                  type: object
                maxItems: 255
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              mesh:
                default: {}
                description: How the other members reach the servers here.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Annotations for each Service, as a cloud's load balancers need.
                    type: object
                  externalTrafficPolicy:
                    description: >-
                      Local keeps callers' addresses, by which rates are limited. It is the default
                      for the gateways' LoadBalancer, and is ignored for ClusterIP.
                    pattern: ^(Cluster|Local)$
                    type: string
                  loadBalancerClass:
                    description: The class of the load balancers.
                    type: string
                  loadBalancerSourceRanges:
                    description: The address ranges that the load balancers admit. The default is all.
                    items:
                      type: string
                    type: array
                  type:
                    default: ClusterIP
                    description: The type of each Service.
                    enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    type: string
                type: object
              mixnet:
                default: {}
                description: The mixnet's settings. The same everywhere.
                properties:
                  lossyRounds:
                    description: >-
                      For how many lossy rounds the noise hides an edge. More costs the servers more
                      noise. By default 2000 in a chain, and 245 in a mesh.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                  route:
                    description: >-
                      Which members mix. In a mesh all share each of many layers. In a chain each of
                      a few layers has one member, which holds all onions.
                    enum:
                    - mesh
                    - chain
                    type: string
                type: object
              networkPolicy:
                default: {}
                description: The NetworkPolicies around servers and gateways.
                properties:
                  enabled:
                    default: true
                    description: Whether to make them.
                    type: boolean
                  metricsNamespaces:
                    description: The namespaces whose pods may read metrics. By default anybody may.
                    items:
                      type: string
                    type: array
                type: object
              policy:
                default: {}
                description: Which queries the servers here sign. A change to certified restarts nothing.
                properties:
                  allowExact:
                    default: false
                    description: Whether queries without noise may run.
                    type: boolean
                  approval:
                    default: Manual
                    description: "Manual: a query waits until its digest is certified or approved. Automatic: every query of a listed analyst is certified, which suits trials only."
                    enum:
                    - Manual
                    - Automatic
                    type: string
                  budget:
                    default: {}
                    description: The privacy that all noisy queries together may use up.
                    properties:
                      delta:
                        default: 1.0e-6
                        description: The delta at which it holds.
                        exclusiveMaximum: true
                        exclusiveMinimum: true
                        format: double
                        maximum: 1
                        minimum: 0
                        type: number
                      epsilon:
                        default: 8.0
                        description: The total epsilon.
                        exclusiveMinimum: true
                        format: double
                        maximum: 1000000.0
                        minimum: 0
                        type: number
                      perDays:
                        description: >-
                          Makes it a limit on the runs that open in any so many days. By default the
                          budget never refills.
                        format: int64
                        maximum: 3660
                        minimum: 1
                        type: integer
                    type: object
                  certified:
                    default: []
                    description: Digests of certified queries, as `colo query explain` prints them.
                    items:
                      maxLength: 64
                      pattern: ^[0-9a-f]{64}$
                      type: string
                    maxItems: 1000
                    type: array
                  columns:
                    description: >-
                      The raw columns that the federation's apps record. If they are listed, a query
                      that reads another is refused at once. If not, devices sit it out, and it fails
                      for want of them.
                    properties:
                      direction:
                        default: false
                        description: Whether contacts say which way they point.
                        type: boolean
                      edge:
                        default: []
                        description: Those of a contact's record, which `edge` attributes read.
                        items:
                          type: string
                        type: array
                      met:
                        description: Whether contacts say on which days they were met.
                        type: boolean
                      node:
                        default: []
                        description: Those of a user's own record, which `node` attributes read.
                        items:
                          type: string
                        type: array
                    type: object
                  maxFailedRuns:
                    description: >-
                      How many of one analyst's runs may fail after devices could join them. Each can
                      cost every edge a lossy round. By default an eighth of lossyRounds, rounded up.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                  maxRunSeconds:
                    description: >-
                      The longest that a run may last, from its opening to the end of its uploads. It
                      takes one of its devices' eight places until then, even if it fails. By default
                      7 days.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                  minDegreeBound:
                    description: >-
                      The least degreeBound of a query. The smaller that is, the more a result shows
                      of one edge. By default 10.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  minDevices:
                    default: 1000
                    description: The fewest uploads for which the server answers.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  minWindowSeconds:
                    default: 300
                    description: >-
                      The least length of each window; for mixing and aggregating, 600 is always
                      enough. A device that is short of time sends late, which shows how many neighbours it
                      has, and a round that is short of time wears out every edge.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  protectedContacts:
                    description: >-
                      How many of a person's contacts the noise hides, in a query that counts or adds
                      up contacts. A run takes the largest among its members. By default 50.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  requireVerified:
                    description: Has no effect, since servers check every upload. Leave it out.
                    type: boolean
                type: object
              policyFloor:
                description: >-
                  With a quorum, the least that every member demands of a query. The same
                  everywhere.
                properties:
                  allowExact:
                    default: false
                    description: Whether queries without noise may run.
                    type: boolean
                  budget:
                    default: {}
                    description: >-
                      The privacy that all noisy queries together may use up, whichever members run
                      them.
                    properties:
                      delta:
                        default: 1.0e-6
                        description: The delta at which it holds.
                        exclusiveMaximum: true
                        exclusiveMinimum: true
                        format: double
                        maximum: 1
                        minimum: 0
                        type: number
                      epsilon:
                        default: 8.0
                        description: The total epsilon.
                        exclusiveMinimum: true
                        format: double
                        maximum: 1000000.0
                        minimum: 0
                        type: number
                      perDays:
                        description: >-
                          Makes it a limit on the runs that open in any so many days. By default the
                          budget never refills.
                        format: int64
                        maximum: 3660
                        minimum: 1
                        type: integer
                    type: object
                  minDegreeBound:
                    description: The least degreeBound of a query. By default 10.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  minDevices:
                    default: 1000
                    description: The fewest uploads for which a run is answered.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  minWindowSeconds:
                    default: 300
                    description: The least length of each window.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  protectedContacts:
                    description: >-
                      How many of a person's contacts the noise hides, in a query that counts or adds
                      up contacts. By default 50.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  requireVerified:
                    description: "Leave it out: uploads are always checked. A roster that has it must keep it, as it is part of the id."
                    type: boolean
                type: object
              quorum:
                description: >-
                  How many members a run needs; by default all. The same everywhere. With a
                  quorum of Q among M members, a member that refuses a query is left out of it, and it
                  takes M − Q + 1 to stop one.
                format: int64
                maximum: 255.0
                minimum: 2.0
                type: integer
              quorumWaitSeconds:
                description: >-
                  How long this cluster's queries wait for more members once a quorum is willing;
                  by default 30.
                format: int64
                maximum: 4294967295
                minimum: 0.0
                type: integer
              rejectedQueries:
                description: Ids of queries to refuse or stop, as `kubectl colo reject` writes them.
                items:
                  maxLength: 64
                  pattern: ^[0-9a-f]{64}$
                  type: string
                maxItems: 1000
                type: array
              serverLimits:
                default: {}
                description: What each of a server's TLS ports takes from the network.
                properties:
                  bodySeconds:
                    default: 10
                    description: Seconds for a request's body, plus one for every 32 KiB that has arrived.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                  headerSeconds:
                    default: 10
                    description: Seconds for the TLS handshake, and again for a request's headers.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                  maxConnections:
                    default: 2048
                    description: >-
                      Open connections that have shown no certificate. At the limit the oldest makes
                      way.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                  requestsPerSecond:
                    default: 2000
                    description: >-
                      Requests a second from one address, or from one identity where there is a
                      certificate.
                    format: int64
                    maximum: 4294967295
                    minimum: 1.0
                    type: integer
                type: object
              serverPods:
                default: {}
                description: Where server pods run, and with what resources.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: More annotations for the pods.
                    type: object
                  nodeSelector:
                    additionalProperties:
                      type: string
                    description: Labels that a node must have.
                    type: object
                  priorityClassName:
                    description: The pods' priority class.
                    type: string
                  resources:
                    description: >-
                      Requests and limits, as in a container. CPU or memory that has neither is
                      requested as capacity needs.
                    properties:
                      claims:
                        description: >-
                          Claims lists the names of resources, defined in spec.resourceClaims, that are
                          used by this container. This is an alpha field and requires enabling the
                          DynamicResourceAllocation feature gate. This field is immutable. It can only be set for
                          containers.
                        items:
                          description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                          properties:
                            name:
                              description: >-
                                Name must match the name of one entry in pod.spec.resourceClaims of the Pod
                                where this field is used. It makes that resource available inside a container.
                              type: string
                            request:
                              description: >-
                                Request is the name chosen for a request in the referenced claim. If empty,
                                everything from the claim is made available, otherwise only the result of this
                                request.
                              type: string
                          required:
                          - name
                          type: object
                        type: array
                      limits:
                        additionalProperties:
                          description: "Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors. The serialization format is: ``` <quantity> ::= <signedNumber><suffix> (Note that <suffix> may be empty, from the \"\" case in <decimalSI>.) <digit> ::= 0 | 1 | ... | 9 <digits> ::= <digit> | <digit><digits> <number> ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign> ::= \"+\" | \"-\" <signedNumber> ::= <number> | <sign><number> <suffix> ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI> ::= Ki | Mi | Gi | Ti | Pi | Ei (International System of units; See: http://physics.nist.gov/cuu/Units/binary.html) <decimalSI> ::= m | \"\" | k | M | G | T | P | E (Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.) <decimalExponent> ::= \"e\" <signedNumber> | \"E\" <signedNumber> ``` No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities. When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized. Before serializing, Quantity will be put in \"canonical form\". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that: - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible. The sign will be omitted unless the number is negative. Examples: - 1.5 will be serialized as \"1500m\" - 1.5Gi will be serialized as \"1536Mi\" Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise. Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.) This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation."
                          x-kubernetes-int-or-string: true
                        description: "Limits describes the maximum amount of compute resources allowed. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                        type: object
                      requests:
                        additionalProperties:
                          description: "Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors. The serialization format is: ``` <quantity> ::= <signedNumber><suffix> (Note that <suffix> may be empty, from the \"\" case in <decimalSI>.) <digit> ::= 0 | 1 | ... | 9 <digits> ::= <digit> | <digit><digits> <number> ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign> ::= \"+\" | \"-\" <signedNumber> ::= <number> | <sign><number> <suffix> ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI> ::= Ki | Mi | Gi | Ti | Pi | Ei (International System of units; See: http://physics.nist.gov/cuu/Units/binary.html) <decimalSI> ::= m | \"\" | k | M | G | T | P | E (Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.) <decimalExponent> ::= \"e\" <signedNumber> | \"E\" <signedNumber> ``` No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities. When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized. Before serializing, Quantity will be put in \"canonical form\". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that: - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible. The sign will be omitted unless the number is negative. Examples: - 1.5 will be serialized as \"1500m\" - 1.5Gi will be serialized as \"1536Mi\" Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise. Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.) This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation."
                          x-kubernetes-int-or-string: true
                        description: "Requests describes the minimum amount of compute resources required. If Requests is omitted for a container, it defaults to Limits if that is explicitly specified, otherwise to an implementation-defined value. Requests cannot exceed Limits. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                        type: object
                    type: object
                  tolerations:
                    description: Tolerations, as in a pod.
                    items:
                      description: >-
                        The pod this Toleration is attached to tolerates any taint that matches the
                        triple <key,value,effect> using the matching operator <operator>.
                      properties:
                        effect:
                          description: >-
                            Effect indicates the taint effect to match. Empty means match all taint
                            effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                          type: string
                        key:
                          description: >-
                            Key is the taint key that the toleration applies to. Empty means match all
                            taint keys. If the key is empty, operator must be Exists; this combination means to
                            match all values and all keys.
                          type: string
                        operator:
                          description: >-
                            Operator represents a key's relationship to the value. Valid operators are
                            Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                            that a pod can tolerate all taints of a particular category.
                          type: string
                        tolerationSeconds:
                          description: >-
                            TolerationSeconds represents the period of time the toleration (which must be
                            of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                            default, it is not set, which means tolerate the taint forever (do not evict). Zero
                            and negative values will be treated as 0 (evict immediately) by the system.
                          format: int64
                          type: integer
                        value:
                          description: >-
                            Value is the taint value the toleration matches to. If the operator is Exists,
                            the value should be empty, otherwise just a regular string.
                          type: string
                      type: object
                    type: array
                type: object
              servers:
                description: >-
                  The servers that run here. Each is a member of the federation. The first that
                  is ready coordinates this cluster's queries.
                items:
                  description: One server that runs here.
                  properties:
                    address:
                      description: >-
                        Where the other members reach it, as host:port. The default is its load
                        balancer's address.
                      maxLength: 260
                      pattern: ^[^\s/]+:[0-9]{1,5}$
                      type: string
                    gatewayNodePort:
                      description: A fixed node port for devices.
                      format: int64
                      maximum: 65535.0
                      minimum: 1.0
                      type: integer
                    identityKey:
                      description: >-
                        Its public key, once it has one. The operator then waits for the Secret with
                        that key, and never makes another, as it would after a rebuild from Git.
                      maxLength: 64
                      pattern: ^[0-9a-f]{64}$
                      type: string
                    name:
                      description: >-
                        The member's name, unique in the federation. Its keys and its ledger go by this
                        name.
                      maxLength: 24
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    nodePort:
                      description: A fixed node port for the other members.
                      format: int64
                      maximum: 65535.0
                      minimum: 1.0
                      type: integer
                    postgres:
                      description: >-
                        Keep its state in PostgreSQL in place of a volume. Each server needs a database
                        of its own.
                      properties:
                        caKey:
                          description: The certificate's key in that Secret; by default ca.crt.
                          type: string
                        caSecretName:
                          description: >-
                            The Secret that holds the certificate of its private authority. It makes TLS
                            compulsory.
                          maxLength: 253
                          minLength: 1
                          type: string
                        key:
                          default: url
                          description: The URL's key in the Secret.
                          type: string
                        port:
                          default: 5432
                          description: The URL's port, which the NetworkPolicy opens.
                          format: int64
                          maximum: 65535.0
                          minimum: 1.0
                          type: integer
                        secretName:
                          description: >-
                            The Secret that holds its postgres:// URL. A new password in it needs no
                            restart.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - secretName
                      type: object
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: "a server cannot move between a volume and PostgreSQL: it would lose its privacy ledger"
                    rule: has(self.postgres) == has(oldSelf.postgres)
                maxItems: 64
                minItems: 1
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              storage:
                default: {}
                description: The volume of each server that has no PostgreSQL. It outlives the ColoCluster.
                properties:
                  size:
                    description: >-
                      Its size. The default follows from capacity. It grows if its class allows that,
                      and never shrinks.
                    maxLength: 16
                    pattern: ^[1-9][0-9]*(Mi|Gi|Ti|M|G|T)$
                    type: string
                  storageClassName:
                    description: Its storage class. The default is the cluster's.
                    type: string
                type: object
            required:
            - servers
            type: object
            x-kubernetes-validations:
            - message: a name cannot be both in servers and in members
              rule: "!has(self.members) || self.servers.all(s, !self.members.exists(m, m.name == s.name))"
            - message: with mesh.type NodePort every server needs an address and a nodePort
              rule: >-
                self.mesh.type != 'NodePort' || self.servers.all(s, has(s.address) &&
                has(s.nodePort))
            - message: policyFloor needs quorum
              rule: "!has(self.policyFloor) || has(self.quorum)"
          status:
            description: The state of this organisation's servers and of the federation as they see it.
            properties:
              budget:
                description: The privacy budget of the server here that has least left.
                properties:
                  leftEpsilon:
                    description: The epsilon of one query that would use all that is left, rounded down.
                    format: double
                    type: number
                  leftRho:
                    description: What new queries can use.
                    format: double
                    type: number
                  perDays:
                    description: >-
                      The budget's period, unless it never refills. The amounts are then those of the
                      fullest one.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  spentRho:
                    description: Charged for answers given.
                    format: double
                    type: number
                  totalRho:
                    description: What the policy allows in all.
                    format: double
                    type: number
                required:
                - leftEpsilon
                - leftRho
                - spentRho
                - totalRho
                type: object
              ceremony:
                description: The latest key ceremony, at the server here that is furthest behind.
                properties:
                  epoch:
                    description: The key epoch that it makes.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  phase:
                    description: Running, Complete or Failed.
                    type: string
                  step:
                    description: Contributions verified.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  steps:
                    description: Contributions in all.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  waitingFor:
                    description: The member whose turn it is.
                    type: string
                required:
                - epoch
                - phase
                - step
                - steps
                type: object
              certified:
                description: >-
                  The digests that the servers here may hold as approved. One leaves when all
                  have revoked it.
                items:
                  maxLength: 64
                  pattern: ^[0-9a-f]{64}$
                  type: string
                type: array
              conditions:
                description: >-
                  RecordsPublished, ServersReady, PeersReachable, KeysReady, UpToDate, Sized,
                  Ready, under a quorum Degraded, and TrustsEveryMember if no member may be malicious.
                items:
                  description: One aspect of an object's state, for `kubectl wait`.
                  properties:
                    lastTransitionTime:
                      description: When the status last changed.
                      type: string
                    message:
                      description: The cause, for people.
                      type: string
                    observedGeneration:
                      description: The generation of the spec that it describes.
                      format: int64
                      type: integer
                    reason:
                      description: The cause, as one word.
                      type: string
                    status:
                      description: True or False.
                      type: string
                    type:
                      description: The aspect.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              defaults:
                description: >-
                  The rules for what the spec leaves out. Under V1 a fifth of the members may be
                  malicious, rounded down, and the route is a mesh. Under V2 at least one may be,
                  and up to 12 members form a chain. The rules are kept with the servers' keys, so
                  that the federation's id stays.
                enum:
                - V1
                - V2
                type: string
              deletedQueries:
                description: >-
                  The ids of the latest queries whose ColoQuery was deleted. One that is applied
                  again runs anew.
                items:
                  maxLength: 64
                  pattern: ^[0-9a-f]{64}$
                  type: string
                type: array
              federation:
                description: >-
                  The hash of the members' keys and the shared settings. It must be the same
                  everywhere.
                maxLength: 64
                pattern: ^[0-9a-f]{64}$
                type: string
              keyEpoch:
                description: The epoch of the keys that new queries use.
                format: int64
                maximum: 4294967295
                minimum: 0.0
                type: integer
              keyHash:
                description: The hash of those keys, which every member signed.
                maxLength: 64
                pattern: ^[0-9a-f]{64}$
                type: string
              maxMalicious:
                description: >-
                  How many members the roster allows to be malicious. With 0 it trusts every
                  member.
                format: int64
                maximum: 4294967295
                minimum: 0.0
                type: integer
              observedGeneration:
                description: The generation of the spec that this describes.
                format: int64
                type: integer
              peers:
                description: Every member, and whether the servers here reach it.
                items:
                  description: Whether a member is reached.
                  properties:
                    name:
                      description: The member's name.
                      type: string
                    problem:
                      description: Why not.
                      type: string
                    reachable:
                      description: >-
                        Whether every server here that answers reaches it, and finds the same roster
                        there.
                      type: boolean
                  required:
                  - name
                  - reachable
                  type: object
                type: array
              reachable:
                description: Members reached, out of all.
                type: string
              records:
                description: >-
                  The records to hand to the other organisations, as `kubectl colo export` prints
                  them.
                items:
                  description: What the other organisations need to know of a member. Nothing in it is secret.
                  properties:
                    address:
                      description: Where the other members reach it, as host:port.
                      maxLength: 260
                      pattern: ^[^\s/]+:[0-9]{1,5}$
                      type: string
                    analysts:
                      description: Who may submit queries for its organisation.
                      items:
                        description: An analyst or an enrolment authority.
                        properties:
                          key:
                            description: Its Ed25519 public key, in hexadecimal.
                            maxLength: 64
                            pattern: ^[0-9a-f]{64}$
                            type: string
                          name:
                            description: Lower-case letters, digits and hyphens.
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      maxItems: 65
                      type: array
                    authorities:
                      description: Who may enrol devices for its organisation.
                      items:
                        description: An analyst or an enrolment authority.
                        properties:
                          key:
                            description: Its Ed25519 public key, in hexadecimal.
                            maxLength: 64
                            pattern: ^[0-9a-f]{64}$
                            type: string
                          name:
                            description: Lower-case letters, digits and hyphens.
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      maxItems: 65
                      type: array
                    identityKey:
                      description: Its Ed25519 public key, in hexadecimal.
                      maxLength: 64
                      pattern: ^[0-9a-f]{64}$
                      type: string
                    name:
                      description: The member's name.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                  required:
                  - address
                  - identityKey
                  - name
                  type: object
                type: array
              route:
                description: >-
                  Which members mix. In a mesh all share each of many layers. In a chain each of
                  a few layers has one member, which holds all onions.
                enum:
                - mesh
                - chain
                type: string
              servers:
                description: The servers here.
                items:
                  description: One server that runs here.
                  properties:
                    busy:
                      description: >-
                        Whether a query is running or about to, so that it is neither restarted nor
                        evicted.
                      type: boolean
                    gatewayAddress:
                      description: Where devices reach its gateways, if they have a load balancer.
                      type: string
                    gatewaysReady:
                      description: How many of its gateways are ready.
                      format: int64
                      maximum: 4294967295
                      minimum: 0.0
                      type: integer
                    holdsDevices:
                      description: How many devices it takes in a run of the widest query that it expects.
                      format: int64
                      maximum: 4294967295
                      minimum: 0.0
                      type: integer
                    name:
                      description: The member's name.
                      type: string
                    ready:
                      description: Whether its pod is ready and answers the operator.
                      type: boolean
                  required:
                  - busy
                  - gatewaysReady
                  - name
                  - ready
                  type: object
                type: array
            type: object
        required:
        - spec
        title: ColoCluster
        type: object
        x-kubernetes-validations:
        - message: "the name starts those of Services: use up to 20 letters, digits and hyphens, a letter first"
          rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,18}[a-z0-9])?$')
    served: true
    storage: true
    subresources:
      status: {}
