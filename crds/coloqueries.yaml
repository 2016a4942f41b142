# Generated from crates/resources. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: coloqueries.colo.dev
spec:
  group: colo.dev
  names:
    categories:
    - colo
    kind: ColoQuery
    plural: coloqueries
    shortNames:
    - coloq
    singular: coloquery
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.phase
      name: Phase
      priority: 0
      type: string
    - jsonPath: .status.signed
      name: Signed
      priority: 0
      type: string
    - jsonPath: .status.progress
      name: Progress
      priority: 0
      type: string
    - jsonPath: .status.devices
      name: Devices
      priority: 0
      type: integer
    - jsonPath: .status.done
      name: Done
      priority: 0
      type: string
    - jsonPath: .status.series.lastDate
      name: Last
      priority: 0
      type: string
    - jsonPath: .status.series.nextDate
      name: Next
      priority: 0
      type: string
    - jsonPath: .status.reason
      name: Reason
      priority: 0
      type: string
    - jsonPath: .status.origin.analyst
      name: From
      priority: 0
      type: string
    - jsonPath: .status.attempt.number
      name: Attempt
      priority: 1
      type: integer
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      priority: 0
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A question about the contact graph, which runs once or as a series.
        properties:
          spec:
            description: A question about the contact graph, and how to run it.
            properties:
              cluster:
                default: colo
                description: The ColoCluster to run on. `colo simulate` ignores it.
                maxLength: 20
                pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                type: string
              contacts:
                description: Which contacts the query takes. By default all, up to degreeBound.
                properties:
                  days:
                    description: Takes only those who met in this many whole days before the run's date.
                    format: int64
                    maximum: 3660
                    minimum: 1
                    type: integer
                  sample:
                    description: >-
                      The share of contacts to take, at random, from 0.001 to 1. The result is scaled
                      up to all.
                    format: double
                    type: number
                type: object
              degreeBound:
                default: 50
                description: How many contacts of each device count. Every device pays for this many.
                format: int64
                maximum: 4096
                minimum: 1
                type: integer
              edge:
                additionalProperties:
                  description: "One attribute: a bool (`type: bool`), an integer (`min` and `max`) or an enum (`values`)."
                  properties:
                    expr:
                      description: >-
                        Derives the attribute from the device's raw record. The default is the column
                        of the same name.
                      type: string
                    max:
                      description: An integer's largest value.
                      format: int64
                      type: integer
                    min:
                      description: An integer's smallest value.
                      format: int64
                      type: integer
                    outOfRange:
                      description: "What becomes of an integer outside min and max: `clamp` or `missing`. By default it compares as it should with a constant, is capped where it is added up, and is missing elsewhere."
                      enum:
                      - clamp
                      - missing
                      type: string
                    type:
                      description: The attribute's type. Only `bool` has to be stated.
                      enum:
                      - bool
                      - integer
                      - enum
                      type: string
                    values:
                      description: >-
                        An enum's values, in the order that results list them. Any other value is
                        missing.
                      items:
                        type: string
                      type: array
                  type: object
                  x-kubernetes-validations:
                  - message: "an attribute needs type: bool, or min and max, or values"
                    rule: has(self.type) || has(self.values) || has(self.min) || has(self.max)
                  - message: an integer needs both min and max
                    rule: has(self.min) == has(self.max)
                  - message: min must not be above max
                    rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                description: A contact's attributes by name, read in the query as edge.NAME.
                maxProperties: 64
                type: object
              minDevices:
                description: >-
                  The run fails if fewer devices than this take part. Each server's own minimum
                  also applies.
                format: int64
                maximum: 4294967295
                minimum: 0.0
                type: integer
              node:
                additionalProperties:
                  description: "One attribute: a bool (`type: bool`), an integer (`min` and `max`) or an enum (`values`)."
                  properties:
                    expr:
                      description: >-
                        Derives the attribute from the device's raw record. The default is the column
                        of the same name.
                      type: string
                    max:
                      description: An integer's largest value.
                      format: int64
                      type: integer
                    min:
                      description: An integer's smallest value.
                      format: int64
                      type: integer
                    outOfRange:
                      description: "What becomes of an integer outside min and max: `clamp` or `missing`. By default it compares as it should with a constant, is capped where it is added up, and is missing elsewhere."
                      enum:
                      - clamp
                      - missing
                      type: string
                    type:
                      description: The attribute's type. Only `bool` has to be stated.
                      enum:
                      - bool
                      - integer
                      - enum
                      type: string
                    values:
                      description: >-
                        An enum's values, in the order that results list them. Any other value is
                        missing.
                      items:
                        type: string
                      type: array
                  type: object
                  x-kubernetes-validations:
                  - message: "an attribute needs type: bool, or min and max, or values"
                    rule: has(self.type) || has(self.values) || has(self.min) || has(self.max)
                  - message: an integer needs both min and max
                    rule: has(self.min) == has(self.max)
                  - message: min must not be above max
                    rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                description: A device's attributes by name, read in the query as self.NAME and neighbor.NAME.
                maxProperties: 64
                type: object
              predicates:
                additionalProperties:
                  items:
                    type: string
                  type: array
                description: "Named sets of an enum's values: `onSubway: [subway]` lets the query call `onSubway(x)`."
                type: object
              privacy:
                default: {}
                description: How much noise protects the result. The default is epsilon 1 and delta 1e-9.
                properties:
                  delta:
                    description: The chance that the epsilon guarantee fails. The default is 1e-9.
                    format: double
                    maximum: 0.1
                    minimum: 1.0e-30
                    type: number
                  epsilon:
                    description: Smaller is more private and noisier. The default is 1.
                    format: double
                    maximum: 1000.0
                    minimum: 0.001
                    type: number
                  exact:
                    description: Add no noise. Every server's policy has to allow it.
                    type: boolean
                type: object
                x-kubernetes-validations:
                - message: an exact query has no epsilon or delta
                  rule: "!(has(self.exact) && self.exact && (has(self.epsilon) || has(self.delta)))"
              queries:
                additionalProperties:
                  maxLength: 16384
                  minLength: 1
                  type: string
                description: "In place of sql, a report: several queries by name, which share one run and its epsilon."
                maxProperties: 16
                type: object
              repeat:
                description: Makes it a series, which runs on several dates and costs its epsilon on each.
                properties:
                  everyDays:
                    description: Days from one date to the next.
                    format: int64
                    maximum: 3660
                    minimum: 1
                    type: integer
                  times:
                    description: How many dates there are, with any that are missed.
                    format: int64
                    maximum: 3660
                    minimum: 1
                    type: integer
                required:
                - everyDays
                - times
                type: object
              retries:
                default: 2
                description: How many times a failed run is tried again.
                format: int64
                maximum: 10
                minimum: 0
                type: integer
              schedule:
                description: >-
                  When the run starts and how long each step may take. Times left out come from
                  the ColoCluster's defaultSchedule.
                properties:
                  aggregateSeconds:
                    description: Seconds allowed for adding up the shares.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  certifySeconds:
                    description: Seconds to wait for every member's approval.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  collectSeconds:
                    description: Seconds in which devices send each round's onions.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  mixSeconds:
                    description: Seconds allowed for mixing a round.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                  startAt:
                    description: >-
                      The earliest start, in RFC 3339, such as 2027-03-01T02:00:00Z. The default is
                      at once.
                    format: date-time
                    type: string
                  uploadSeconds:
                    description: Seconds in which devices upload their shares.
                    format: int64
                    maximum: 7776000
                    minimum: 1
                    type: integer
                type: object
              shares:
                additionalProperties:
                  format: int64
                  maximum: 1000
                  minimum: 1
                  type: integer
                description: >-
                  Each of those queries gets a part of the privacy budget in proportion to its
                  share. The default is 1.
                maxProperties: 16
                type: object
              sql:
                description: "The query: `SELECT aggregates FROM neigh(1) [WHERE condition] [GROUP BY keys]`. neigh(1) has a row for each ordered pair of neighbours, and neigh(0) one for each device."
                maxLength: 16384
                minLength: 1
                type: string
              suspend:
                description: Skips a series' dates for as long as it is set. Runs that have opened go on.
                type: boolean
              verified:
                description: >-
                  Leave it out. Servers always check that no device cheats, so it can only be
                  true.
                type: boolean
            type: object
            x-kubernetes-validations:
            - message: "a query cannot be changed, but for suspend: create another"
              rule: "(has(self.cluster) ? has(oldSelf.cluster) && self.cluster == oldSelf.cluster : !has(oldSelf.cluster)) && (has(self.contacts) ? has(oldSelf.contacts) && self.contacts == oldSelf.contacts : !has(oldSelf.contacts)) && (has(self.degreeBound) ? has(oldSelf.degreeBound) && self.degreeBound == oldSelf.degreeBound : !has(oldSelf.degreeBound)) && (has(self.edge) ? has(oldSelf.edge) && self.edge == oldSelf.edge : !has(oldSelf.edge)) && (has(self.minDevices) ? has(oldSelf.minDevices) && self.minDevices == oldSelf.minDevices : !has(oldSelf.minDevices)) && (has(self.node) ? has(oldSelf.node) && self.node == oldSelf.node : !has(oldSelf.node)) && (has(self.predicates) ? has(oldSelf.predicates) && self.predicates == oldSelf.predicates : !has(oldSelf.predicates)) && (has(self.privacy) ? has(oldSelf.privacy) && self.privacy == oldSelf.privacy : !has(oldSelf.privacy)) && (has(self.queries) ? has(oldSelf.queries) && self.queries == oldSelf.queries : !has(oldSelf.queries)) && (has(self.repeat) ? has(oldSelf.repeat) && self.repeat == oldSelf.repeat : !has(oldSelf.repeat)) && (has(self.retries) ? has(oldSelf.retries) && self.retries == oldSelf.retries : !has(oldSelf.retries)) && (has(self.schedule) ? has(oldSelf.schedule) && self.schedule == oldSelf.schedule : !has(oldSelf.schedule)) && (has(self.shares) ? has(oldSelf.shares) && self.shares == oldSelf.shares : !has(oldSelf.shares)) && (has(self.sql) ? has(oldSelf.sql) && self.sql == oldSelf.sql : !has(oldSelf.sql)) && (has(self.verified) ? has(oldSelf.verified) && self.verified == oldSelf.verified : !has(oldSelf.verified))"
            - message: a query has either sql or queries
              rule: has(self.sql) != has(self.queries)
            - message: only a series can be suspended
              rule: "!has(self.suspend) || !self.suspend || has(self.repeat)"
          status:
            description: How far the query has come, and its result.
            properties:
              attempt:
                description: The current attempt.
                properties:
                  coordinator:
                    description: The server here that gathers signatures and answers.
                    type: string
                  defaults:
                    description: The cluster's defaultSchedule at that time.
                    properties:
                      aggregateSeconds:
                        description: Seconds allowed for adding up the shares.
                        format: int64
                        maximum: 4294967295
                        minimum: 0.0
                        type: integer
                      certifySeconds:
                        description: Seconds to wait for every member's approval.
                        format: int64
                        maximum: 4294967295
                        minimum: 0.0
                        type: integer
                      collectSeconds:
                        description: Seconds in which devices send each round's onions.
                        format: int64
                        maximum: 4294967295
                        minimum: 0.0
                        type: integer
                      mixSeconds:
                        description: Seconds allowed for mixing a round.
                        format: int64
                        maximum: 4294967295
                        minimum: 0.0
                        type: integer
                      uploadSeconds:
                        description: Seconds in which devices upload their shares.
                        format: int64
                        maximum: 4294967295
                        minimum: 0.0
                        type: integer
                    type: object
                  number:
                    description: Counted from 1.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  proposedAt:
                    description: When it was proposed.
                    type: string
                required:
                - coordinator
                - defaults
                - number
                - proposedAt
                type: object
              conditions:
                description: Certified, Progressing, Succeeded and Failed.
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
              coverage:
                description: The share of the counted devices' contacts that the result covers.
                properties:
                  basis:
                    description: >-
                      What the cells over pairs are. A result from before there were estimates does
                      not say.
                    enum:
                    - Complete
                    - Scaled
                    - Unscaled
                    - Biased
                    type: string
                  betterSample:
                    description: If the basis is Biased, the contacts.sample to ask for.
                    format: double
                    type: number
                  cut:
                    description: The share of those contacts that the degree bound cut.
                    format: double
                    type: number
                  high:
                    description: The upper end.
                    format: double
                    type: number
                  low:
                    description: The lower end of its 95% interval.
                    format: double
                    type: number
                  mostCutPairs:
                    description: >-
                      The most that cut pairs could add to a count, if nobody has over four times
                      degreeBound. To a sum they add that many times its weight.
                    format: double
                    type: number
                  sample:
                    description: The query's contacts.sample, unless it is 1.
                    format: double
                    type: number
                  share:
                    description: >-
                      From 0 to 1. There is none if the devices hold no contacts, or noise hides
                      whether they do.
                    format: double
                    type: number
                required:
                - high
                - low
                type: object
              date:
                description: The date of the answer, if it depends on one. A series has its latest here.
                type: string
              devices:
                description: Devices counted.
                format: int64
                minimum: 0.0
                type: integer
              digest:
                description: The digest by which a member certifies it.
                maxLength: 64
                pattern: ^[0-9a-f]{64}$
                type: string
              done:
                description: Its dates that have a result, out of all.
                type: string
              earlierFailures:
                description: Why each earlier attempt failed.
                items:
                  type: string
                type: array
              id:
                description: The federation's id for the current attempt.
                maxLength: 64
                pattern: ^[0-9a-f]{64}$
                type: string
              leftOut:
                description: The members that the run goes on without, as a quorum allows.
                items:
                  type: string
                type: array
              members:
                description: Who has signed and who has not.
                items:
                  description: One member's position on a query.
                  properties:
                    name:
                      description: The member's name.
                      type: string
                    standing:
                      description: >-
                        Pending, Unreachable, AwaitingApproval, AwaitingKeys, Willing, Signed, Refused
                        or LeftOut.
                      type: string
                  required:
                  - name
                  - standing
                  type: object
                type: array
              message:
                description: The same for people.
                type: string
              origin:
                description: >-
                  Set if this is a read-only copy of somebody else's query. A copy never has a
                  result.
                properties:
                  analyst:
                    description: The analyst's name on the roster.
                    type: string
                  coordinator:
                    description: The member to which it was submitted.
                    type: string
                required:
                - analyst
                - coordinator
                type: object
              phase:
                description: Where it stands.
                enum:
                - Pending
                - Certifying
                - Scheduled
                - Mixing
                - Aggregating
                - Repeating
                - Suspended
                - Succeeded
                - Failed
                type: string
              plan:
                description: How devices evaluate it.
                properties:
                  chooser:
                    description: "The end of each pair that picks an entry of the other's table: self or neighbor. A report has that of its first query."
                    type: string
                  classes:
                    description: Entries in that table.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  lanes:
                    description: Totals that are added up over pairs.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  layers:
                    description: Layers in each mixnet round.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  noiseStdDev:
                    description: The standard deviation of the noise on the noisiest total, unless it is exact.
                    format: double
                    type: number
                  rho:
                    description: The privacy budget that it costs, unless it is exact.
                    format: double
                    type: number
                required:
                - chooser
                - classes
                - lanes
                - layers
                type: object
              progress:
                description: The round and the hop that the mixnet has reached.
                type: string
              reason:
                description: The latest step, or the cause of failure, in one word.
                type: string
              restored:
                description: >-
                  Whether the object came back from a backup or from Git, and shows the run that
                  it had before.
                type: boolean
              result:
                description: The answer, as `kubectl colo result` prints it.
                properties:
                  columns:
                    description: The columns' names.
                    items:
                      type: string
                    type: array
                  counted:
                    description: >-
                      The same from only the pairs that were counted, where rows has estimates for
                      all.
                    items:
                      items:
                        nullable: true
                        x-kubernetes-preserve-unknown-fields: true
                      type: array
                    type: array
                  keys:
                    description: How many leading columns are GROUP BY keys.
                    type: integer
                  rows:
                    description: A row for each group, of numbers, strings, bools or nulls.
                    items:
                      items:
                        nullable: true
                        x-kubernetes-preserve-unknown-fields: true
                      type: array
                    type: array
                  uncertainty:
                    description: Unless exact, each cell's stdDev and 95% interval, shaped like rows.
                    items:
                      items:
                        nullable: true
                        x-kubernetes-preserve-unknown-fields: true
                      type: array
                    type: array
                type: object
              schedule:
                description: The steps that every member signed, in order.
                items:
                  description: One window of a run.
                  properties:
                    closes:
                      description: When it ends.
                      type: string
                    opens:
                      description: When it starts.
                      type: string
                    step:
                      description: Collect1, Mix1, Collect2, Mix2, Upload or Aggregate.
                      type: string
                  required:
                  - closes
                  - opens
                  - step
                  type: object
                type: array
              series:
                description: How far a series has come.
                properties:
                  done:
                    description: Those that have a result.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  lastDate:
                    description: The latest date that has a result.
                    type: string
                  missed:
                    description: Those that will have none.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  nextDate:
                    description: The next date that is to open.
                    type: string
                  revision:
                    description: How often the analyst has changed those two.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  running:
                    description: Those whose runs are under way.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                  sample:
                    description: The contacts.sample that the analyst has signed for the later dates.
                    format: double
                    type: number
                  suspended:
                    description: Whether its dates are skipped.
                    type: boolean
                  times:
                    description: How many dates it has in all.
                    format: int64
                    maximum: 4294967295
                    minimum: 0.0
                    type: integer
                type: object
              signed:
                description: Members that have signed, out of all.
                type: string
              tables:
                additionalProperties:
                  description: One answer of a report.
                  properties:
                    coverage:
                      description: As status.coverage.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    result:
                      description: As status.result.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                  required:
                  - result
                  type: object
                description: A report's answers, by name.
                type: object
              turnout:
                description: How many devices took each step.
                properties:
                  counted:
                    description: Devices whose uploads were counted.
                    format: int64
                    minimum: 0.0
                    type: integer
                  invalid:
                    description: Those of them that were left out as invalid.
                    format: int64
                    minimum: 0.0
                    type: integer
                  lastRun:
                    description: Devices counted in the last run that succeeded before this one.
                    format: int64
                    minimum: 0.0
                    type: integer
                  round1:
                    description: Devices that sent onions in round 1.
                    format: int64
                    minimum: 0.0
                    type: integer
                  round2:
                    description: The same for round 2.
                    format: int64
                    minimum: 0.0
                    type: integer
                  uploads:
                    description: Uploads that the members took from devices.
                    format: int64
                    minimum: 0.0
                    type: integer
                required:
                - counted
                type: object
              warnings:
                description: Why the result may mislead.
                items:
                  type: string
                type: array
            type: object
        required:
        - spec
        title: ColoQuery
        type: object
    served: true
    storage: true
    subresources:
      status: {}
