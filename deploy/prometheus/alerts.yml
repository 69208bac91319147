# No rule assumes how long an interval takes. On a fast clock a whole interval can pass between
# two scrapes, so a rule on a dispatch looks at the counter as well as at the present state.
groups:
  - name: dispatch
    rules:
      - alert: DispatchMissed
        expr: increase(reefdispatch_missed_intervals_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: An interval began without a dispatch.
          runbook: docs/runbook.md#dispatchmissed

      - alert: NoDispatchInForce
        expr: sum by (job, instance) (reefdispatch_dispatch_status{dispatch="active"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Devices have no valid setpoints.
          runbook: docs/runbook.md#nodispatchinforce

      - alert: GridInsecure
        # A revision usually cures it within the minute.
        expr: reefdispatch_security_state{state="insecure"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The setpoints in force break a limit on the plant as it is now.
          runbook: docs/runbook.md#gridinsecure

      - alert: SecurityUnknown
        expr: reefdispatch_security_state{state="unknown"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Evidence that matters is refused, stale or contradictory.
          runbook: docs/runbook.md#securityunknown

      - alert: ConfidenceMissed
        expr: >
          reefdispatch_confidence_ratio{kind="achieved"}
          < ignoring (kind) reefdispatch_confidence_ratio{kind="asked"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The dispatch in force has less margin for forecast error than is asked.
          runbook: docs/runbook.md#confidencemissed

      - alert: DispatchInsecure
        # A fallback can break limits too.
        expr: >
          max by (job, instance) (
            reefdispatch_dispatch_status{status="insecure"}
            or reefdispatch_violations
            or increase(reefdispatch_dispatches_total{status="insecure"}[5m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: A dispatch breaks a limit.
          runbook: docs/runbook.md#dispatchinsecure

      - alert: DispatchFallback
        expr: >
          max by (job, instance) (
            reefdispatch_dispatch_status{status="fallback"}
            or increase(reefdispatch_dispatches_total{status="fallback"}[5m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: A dispatch was made without good readings or a finished solve.
          runbook: docs/runbook.md#dispatchfallback

      - alert: PlantBreaksLimit
        expr: reefdispatch_realised_violations > 0
        labels: {severity: warning}
        annotations:
          summary: The plant reports a broken limit.
          runbook: docs/runbook.md#plantbreakslimit

  - name: controller
    rules:
      - alert: ControllerDown
        expr: >
          up{job="reefdispatch"} == 0
          or reefdispatch_healthy == 0
          or absent(up{job="reefdispatch"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller does not answer, or its loop has stalled.
          runbook: docs/runbook.md#controllerdown

      - alert: BrokerLost
        expr: reefdispatch_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The controller has no connection to the broker.
          runbook: docs/runbook.md#brokerlost

      - alert: ReadingsStale
        # The age is absent until the first reading.
        expr: >
          reefdispatch_reading_age_limit_seconds
          unless reefdispatch_reading_age_seconds <= reefdispatch_reading_age_limit_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The controller has no recent readings.
          runbook: docs/runbook.md#readingsstale

      - alert: JournalFault
        expr: >
          reefdispatch_journal_failing == 1
          or increase(reefdispatch_journal_faults_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The journal could not be written or read.
          runbook: docs/runbook.md#journalfault

      - alert: RivalController
        expr: reefdispatch_rival_controllers > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Another controller is online for the same site.
          runbook: docs/runbook.md#rivalcontroller
