# promtool test rules alerts_test.yml. A check without exp_alerts expects silence.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: A new miss fires, and the total that a restart restores does not
    interval: 1m
    input_series:
      - series: reefdispatch_missed_intervals_total{job="reefdispatch", instance="a"}
        values: 3x4 stale _ 3x4 4x30
    alert_rule_test:
      - {eval_time: 10m, alertname: DispatchMissed}
      - eval_time: 13m
        alertname: DispatchMissed
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, severity: critical}
            exp_annotations:
              summary: An interval began without a dispatch.
              runbook: docs/runbook.md#dispatchmissed
      - {eval_time: 30m, alertname: DispatchMissed}

  - name: The wait for the first dispatch is quiet, and a lasting gap is not
    interval: 1m
    input_series:
      - series: reefdispatch_dispatch_status{job="reefdispatch", instance="a", dispatch="active", status="secure"}
        values: 0x2 1x6 0x10
      - series: reefdispatch_dispatch_status{job="reefdispatch", instance="a", dispatch="active", status="fallback"}
        values: 0x20
    alert_rule_test:
      - {eval_time: 2m, alertname: NoDispatchInForce}
      - {eval_time: 9m, alertname: NoDispatchInForce}
      - eval_time: 16m
        alertname: NoDispatchInForce
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, severity: critical}
            exp_annotations:
              summary: Devices have no valid setpoints.
              runbook: docs/runbook.md#nodispatchinforce

  - name: The live verdict fires once it lasts, and a revision's few seconds do not
    interval: 1m
    input_series:
      - series: reefdispatch_security_state{job="reefdispatch", instance="a", state="insecure"}
        values: 0 1 0 0 1x3 0x20
      - series: reefdispatch_security_state{job="reefdispatch", instance="a", state="unknown"}
        values: 1 0x7 1x10 0x5
    alert_rule_test:
      - {eval_time: 1m, alertname: GridInsecure}
      - eval_time: 6m
        alertname: GridInsecure
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, state: insecure, severity: critical}
            exp_annotations:
              summary: The setpoints in force break a limit on the plant as it is now.
              runbook: docs/runbook.md#gridinsecure
      - {eval_time: 12m, alertname: SecurityUnknown}
      - eval_time: 16m
        alertname: SecurityUnknown
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, state: unknown, severity: warning}
            exp_annotations:
              summary: Evidence that matters is refused, stale or contradictory.
              runbook: docs/runbook.md#securityunknown

  - name: A confidence that is missed fires, and one that is just met does not
    interval: 1m
    input_series:
      - series: reefdispatch_confidence_ratio{job="reefdispatch", instance="a", kind="asked"}
        values: 0.99x30
      - series: reefdispatch_confidence_ratio{job="reefdispatch", instance="a", kind="achieved"}
        values: 0.99x10 0.9x19
    alert_rule_test:
      - {eval_time: 10m, alertname: ConfidenceMissed}
      - eval_time: 20m
        alertname: ConfidenceMissed
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, severity: warning}
            exp_annotations:
              summary: The dispatch in force has less margin for forecast error than is asked.
              runbook: docs/runbook.md#confidencemissed

  - name: An insecure dispatch fires for its whole hour
    interval: 1m
    input_series:
      - series: reefdispatch_dispatch_status{job="reefdispatch", instance="a", dispatch="active", status="insecure"}
        values: 0x1 1x59 0x5
    alert_rule_test:
      - {eval_time: 1m, alertname: DispatchInsecure}
      - eval_time: 60m
        alertname: DispatchInsecure
        exp_alerts: &DispatchInsecure
          - exp_labels: {job: reefdispatch, instance: a, severity: critical}
            exp_annotations:
              summary: A dispatch breaks a limit.
              runbook: docs/runbook.md#dispatchinsecure
      - {eval_time: 63m, alertname: DispatchInsecure}

  - name: An insecure dispatch between two scrapes
    interval: 1m
    input_series:
      - series: reefdispatch_dispatches_total{job="reefdispatch", instance="a", status="insecure"}
        values: 0x2 1x10
    alert_rule_test:
      - {eval_time: 2m, alertname: DispatchInsecure}
      - eval_time: 4m
        alertname: DispatchInsecure
        exp_alerts: *DispatchInsecure
      - {eval_time: 10m, alertname: DispatchInsecure}

  - name: A fallback that breaks a limit
    interval: 1m
    input_series:
      - series: reefdispatch_violations{job="reefdispatch", instance="a", dispatch="active"}
        values: 0 2
    alert_rule_test:
      - {eval_time: 0m, alertname: DispatchInsecure}
      - eval_time: 1m
        alertname: DispatchInsecure
        exp_alerts: *DispatchInsecure

  - name: A fallback fires for its whole hour
    interval: 1m
    input_series:
      - series: reefdispatch_dispatch_status{job="reefdispatch", instance="a", dispatch="active", status="fallback"}
        values: 0x1 1x59 0x5
    alert_rule_test:
      - {eval_time: 1m, alertname: DispatchFallback}
      - eval_time: 60m
        alertname: DispatchFallback
        exp_alerts: &DispatchFallback
          - exp_labels: {job: reefdispatch, instance: a, severity: warning}
            exp_annotations:
              summary: A dispatch was made without good readings or a finished solve.
              runbook: docs/runbook.md#dispatchfallback
      - {eval_time: 63m, alertname: DispatchFallback}

  - name: A fallback between two scrapes
    interval: 1m
    input_series:
      - series: reefdispatch_dispatches_total{job="reefdispatch", instance="a", status="fallback"}
        values: 0x2 1x10
    alert_rule_test:
      - {eval_time: 2m, alertname: DispatchFallback}
      - eval_time: 4m
        alertname: DispatchFallback
        exp_alerts: *DispatchFallback
      - {eval_time: 10m, alertname: DispatchFallback}

  - name: The plant breaks a limit
    interval: 1m
    input_series:
      - series: reefdispatch_realised_violations{job="reefdispatch", instance="a"}
        values: 0 1 0
    alert_rule_test:
      - {eval_time: 0m, alertname: PlantBreaksLimit}
      - eval_time: 1m
        alertname: PlantBreaksLimit
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, severity: warning}
            exp_annotations:
              summary: The plant reports a broken limit.
              runbook: docs/runbook.md#plantbreakslimit
      - {eval_time: 2m, alertname: PlantBreaksLimit}

  - name: A quick restart is quiet, and a lasting absence is not
    interval: 1m
    input_series:
      - series: up{job="reefdispatch", instance="a"}
        values: 1 0 1 0x3
    alert_rule_test:
      - {eval_time: 1m, alertname: ControllerDown}
      - eval_time: 5m
        alertname: ControllerDown
        exp_alerts: &ControllerDown
          - exp_labels: {job: reefdispatch, instance: a, severity: critical}
            exp_annotations: &ControllerDownText
              summary: The controller does not answer, or its loop has stalled.
              runbook: docs/runbook.md#controllerdown

  - name: A stalled loop
    interval: 1m
    input_series:
      - series: up{job="reefdispatch", instance="a"}
        values: 1x5
      - series: reefdispatch_healthy{job="reefdispatch", instance="a"}
        values: 1 0x4
    alert_rule_test:
      - {eval_time: 0m, alertname: ControllerDown}
      - eval_time: 3m
        alertname: ControllerDown
        exp_alerts: *ControllerDown

  - name: No target at all
    interval: 1m
    input_series: []
    alert_rule_test:
      - eval_time: 2m
        alertname: ControllerDown
        exp_alerts:
          - exp_labels: {job: reefdispatch, severity: critical}
            exp_annotations: *ControllerDownText

  - name: A reconnection is quiet, and a lasting loss is not
    interval: 1m
    input_series:
      - series: reefdispatch_broker_connected{job="reefdispatch", instance="a"}
        values: 1 0 1 0x4
    alert_rule_test:
      - {eval_time: 1m, alertname: BrokerLost}
      - eval_time: 6m
        alertname: BrokerLost
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, severity: critical}
            exp_annotations:
              summary: The controller has no connection to the broker.
              runbook: docs/runbook.md#brokerlost

  - name: Readings grow older than the limit
    interval: 1m
    input_series:
      - series: reefdispatch_reading_age_limit_seconds{job="reefdispatch", instance="a"}
        values: 7200x140
      - series: reefdispatch_reading_age_seconds{job="reefdispatch", instance="a"}
        values: 0+60x140
    alert_rule_test:
      - {eval_time: 119m, alertname: ReadingsStale}
      - eval_time: 130m
        alertname: ReadingsStale
        exp_alerts: &ReadingsStale
          - exp_labels: {job: reefdispatch, instance: a, severity: warning}
            exp_annotations:
              summary: The controller has no recent readings.
              runbook: docs/runbook.md#readingsstale

  - name: No reading ever arrives
    interval: 1m
    input_series:
      - series: reefdispatch_reading_age_limit_seconds{job="reefdispatch", instance="a"}
        values: 7200x10
    alert_rule_test:
      - {eval_time: 2m, alertname: ReadingsStale}
      - eval_time: 6m
        alertname: ReadingsStale
        exp_alerts: *ReadingsStale

  - name: A lasting journal fault
    interval: 1m
    input_series:
      - series: reefdispatch_journal_failing{job="reefdispatch", instance="a"}
        values: 0 1x40
    alert_rule_test:
      - {eval_time: 0m, alertname: JournalFault}
      - eval_time: 40m
        alertname: JournalFault
        exp_alerts: &JournalFault
          - exp_labels: {job: reefdispatch, instance: a, severity: warning}
            exp_annotations:
              summary: The journal could not be written or read.
              runbook: docs/runbook.md#journalfault

  - name: A passing journal fault
    interval: 1m
    input_series:
      - series: reefdispatch_journal_faults_total{job="reefdispatch", instance="a"}
        values: 0 0 1x30
    alert_rule_test:
      - {eval_time: 1m, alertname: JournalFault}
      - eval_time: 3m
        alertname: JournalFault
        exp_alerts: *JournalFault
      - {eval_time: 20m, alertname: JournalFault}

  - name: A second controller
    interval: 1m
    input_series:
      - series: reefdispatch_rival_controllers{job="reefdispatch", instance="a"}
        values: 0 1x3
    alert_rule_test:
      - {eval_time: 0m, alertname: RivalController}
      - eval_time: 3m
        alertname: RivalController
        exp_alerts:
          - exp_labels: {job: reefdispatch, instance: a, severity: critical}
            exp_annotations:
              summary: Another controller is online for the same site.
              runbook: docs/runbook.md#rivalcontroller
